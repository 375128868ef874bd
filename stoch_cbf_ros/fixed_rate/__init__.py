"""The loop and the watchdogs that the modes `swarm` and `model` share: one command a tick."""
