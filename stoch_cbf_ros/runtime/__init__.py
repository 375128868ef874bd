"""Stamped inputs in, a command and its status out. Time comes in with each call."""
