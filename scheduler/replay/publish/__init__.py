"""A trace played to a running daemon, as a device would send it."""
