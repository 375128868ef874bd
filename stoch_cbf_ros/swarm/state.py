"""A swarm's states and measurements are arrays of the shape (agents, 2, dimensions)."""

# The two entries of the middle axis.
POSITION = 0  # [m]
VELOCITY = 1  # [m/s]
