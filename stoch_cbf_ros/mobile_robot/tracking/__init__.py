"""Finds what moves in a sensor's readings, and follows it with a Kalman filter."""
