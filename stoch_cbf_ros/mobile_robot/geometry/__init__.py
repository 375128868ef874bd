"""Polygons, footprints, zones and transforms."""
