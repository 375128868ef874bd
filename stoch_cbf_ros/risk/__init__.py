"""From a stated risk to a margin, and the checks that the noise is as configured."""
