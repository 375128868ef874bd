"""Safe sets: a value and its derivatives each."""
