"""From an estimate and a nominal command to a checked command."""
