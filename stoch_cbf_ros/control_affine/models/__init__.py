"""The dynamics and the sensors of a system."""
