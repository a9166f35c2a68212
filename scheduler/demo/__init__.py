"""A broker, simulated devices and the real daemon, on loopback."""
