"""A simulated ground robot with a lidar, in a small world."""
