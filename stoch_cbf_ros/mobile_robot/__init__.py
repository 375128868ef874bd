"""The drop-in filter for a robot that takes velocities (`mode: base`).

A twist is (vx, vy, vz, wz) in the base frame [m/s, rad/s]. A pose is (x, y, z, yaw) [m, rad]. The
fixed frame is the one in which `OdometryHistory` keeps the robot's poses; it never jumps.
"""
