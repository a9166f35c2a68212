"""Recorded traces and generated scenarios, played through the policies."""
