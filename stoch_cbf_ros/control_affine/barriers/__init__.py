"""The sets in which the state must stay."""
