"""The drop-in filter for a robot that takes velocities (`mode: base`)."""
