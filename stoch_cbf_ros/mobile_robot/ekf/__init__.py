"""Fuses odometry, IMUs and poses into one estimate."""
