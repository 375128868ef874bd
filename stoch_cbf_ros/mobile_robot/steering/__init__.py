"""Proposes a command that goes round obstacles and brakes gently. Safety does not rest on it."""
