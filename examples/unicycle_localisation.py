"""A unicycle finds its pose from range and bearing to three landmarks, and rounds a pillar."""

import numpy as np
import sympy as sp

import stoch_cbf_ros as sc

x, y, heading = state = sp.symbols("x y heading")
model = sc.unicycle(position_noise=0.02, heading_noise=0.02)
goal = np.array([5.0, 0.0])
landmarks = [[0, 3], [6, 3], [3, -3]]

# Guarding a point 0.2 m ahead lets the filter steer as well as brake.
nose_x, nose_y = x + 0.2 * sp.cos(heading), y + 0.2 * sp.sin(heading)
pillar_x, pillar_y = 2.5, 0.2
clearance = sp.sqrt((nose_x - pillar_x) ** 2 + (nose_y - pillar_y) ** 2) - 0.8


def planner(pose):
    """Return a speed and a turn rate that head straight for the goal."""
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    offset = goal - pose[:2]
    ahead = offset @ np.array([cos, sin])
    to_the_left = cos * offset[1] - sin * offset[0]
    return [min(ahead, 0.6), 0.5 * to_the_left]


system = sc.System(
    model,
    barriers=[sc.SymbolicBarrier(state, clearance, lipschitz=1.02, name="pillar")],
    sensor=sc.range_bearing_sensor(model, landmarks, range_noise=0.02, bearing_noise=0.01),
    limits=([-0.6, -2.0], [0.6, 2.0]),
    cost=np.diag([1.0, 0.04]),  # turning is cheaper than braking
    start=[0.0, 0.0, 0.0],
    start_covariance=0.1**2 * np.eye(3),
    planner=planner,
    arrived=lambda pose: np.linalg.norm(pose[:2] - goal) < 0.3,
)

if __name__ == "__main__":
    run = sc.simulate(system, sc.SafetyFilter(system, gamma="confidence", alpha=2.0), duration=20.0)
    print(f"ends {np.linalg.norm(run.states[-1, :2] - goal):.2f} m from the goal")
    print(f"least clearance {run.min_clearance:.2f}")
