"""Runs a program for each command, in place of a device."""
