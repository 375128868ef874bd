"""Closed-loop runs of a user's system."""
