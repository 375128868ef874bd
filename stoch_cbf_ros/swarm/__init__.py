"""Swarms of double integrators (`mode: swarm`)."""
