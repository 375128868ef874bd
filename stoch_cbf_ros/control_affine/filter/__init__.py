"""From barriers to the rows of the QP, and the filter that solves it."""
