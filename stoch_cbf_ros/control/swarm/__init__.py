"""The compiled filter for swarms of double integrators."""
