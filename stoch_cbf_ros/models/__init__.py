"""Dynamics and sensors."""
