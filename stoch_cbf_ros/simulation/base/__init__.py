"""A simulated base with a lidar, in a small world."""
