"""A seeded search for faults of the drop-in filter, on a plant that shares no code with it."""
