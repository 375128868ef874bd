"""Checks the configured noise against what the scans show, and raises it where it is too low."""
