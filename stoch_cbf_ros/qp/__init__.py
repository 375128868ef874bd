"""The QP solvers, and the check of their answers."""
