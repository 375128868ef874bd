"""Replays a bag through the drop-in filter."""
