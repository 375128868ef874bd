"""What safety rests on: the limits, the margins and the stopping check."""
