"""Reads and writes bags, whole or damaged."""
