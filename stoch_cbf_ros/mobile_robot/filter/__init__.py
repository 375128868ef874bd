"""From obstacle points and a nominal twist to a safe twist."""
