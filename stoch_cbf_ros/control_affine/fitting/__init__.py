"""Finds the noises of a model and its sensors from a log, and checks them against the truth."""
