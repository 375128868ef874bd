"""The kinds of obstacle source."""
