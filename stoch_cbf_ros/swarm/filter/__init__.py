"""The swarm's compiled safety filter."""
