"""The nodes' jobs in the modes that use our own messages, one per topic per tick."""
