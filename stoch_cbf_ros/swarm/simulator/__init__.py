"""A simulated swarm and its planner."""
