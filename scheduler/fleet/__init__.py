"""Assets and their commands as a state machine: events and time in, decisions out. No I/O."""
