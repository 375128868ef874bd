"""Runs the pipelines on recorded bags."""
