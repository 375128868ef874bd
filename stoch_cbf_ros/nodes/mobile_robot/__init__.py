"""The nodes' jobs in `mode: base`, on standard messages."""
