"""The filter for a base that takes velocities.

A twist is (vx, vy, vz, wz) in the base frame, and a pose (x, y, z, yaw).
"""
