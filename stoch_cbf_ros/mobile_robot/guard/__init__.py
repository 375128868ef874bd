"""The guard: no command goes out unless the robot can still stop after it.

docs/guard.md gives its claim and its assumptions, and the order in which to read these files.
"""
