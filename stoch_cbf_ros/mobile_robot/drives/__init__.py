"""Which twists each kind of robot can follow."""
