"""The nodes' jobs in the modes `swarm` and `model`, on our own messages."""
