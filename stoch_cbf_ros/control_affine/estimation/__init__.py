"""The extended Kalman filter of a user's system."""
