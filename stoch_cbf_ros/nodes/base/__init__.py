"""The nodes' jobs for a base, on standard messages."""
