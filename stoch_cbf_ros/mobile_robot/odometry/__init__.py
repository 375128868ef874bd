"""Where the robot has been, and how well that is known."""
