"""Safe sets."""
