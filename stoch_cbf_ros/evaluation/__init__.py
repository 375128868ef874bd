"""Measures the risk by many seeded runs."""
