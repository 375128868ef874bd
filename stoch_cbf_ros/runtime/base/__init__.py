"""The drop-in pipeline: commands, odometry and obstacle sensors in, a twist out."""
