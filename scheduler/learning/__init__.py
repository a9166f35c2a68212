"""The mathematics: costs, statistics and one policy a file. No I/O, no clock, no randomness."""
