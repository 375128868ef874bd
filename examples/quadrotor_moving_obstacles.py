"""A quadrotor crosses the paths of three balls, first empty and then with a payload."""

import numpy as np
import sympy as sp

import stoch_cbf_ros as sc

GRAVITY = 9.81  # [m/s²]
mass = sc.Parameter("mass", 1.0)  # [kg]

state = sp.symbols("x y z vx vy vz roll pitch")
velocity = state[3:6]
roll, pitch = state[6:]
up = [sp.cos(roll) * sp.sin(pitch), -sp.sin(roll), sp.cos(roll) * sp.cos(pitch)]
# The inputs are the thrust beyond the weight [N], and the rates of roll and pitch [rad/s].
model = sc.Model.symbolic(
    state,
    f=[*velocity, GRAVITY * up[0], GRAVITY * up[1], GRAVITY * (up[2] - 1), 0, 0],
    g=[[0, 0, 0]] * 3 + [[axis / mass, 0, 0] for axis in up] + [[0, 1, 0], [0, 0, 1]],
    sigma=[0.002] * 3 + [0.05] * 3 + [0.01] * 2,
)
goal = np.array([8.0, 0.0, 2.0])


def planner(x):
    """Return the command that flies straight at the goal, at up to 1 m/s."""
    ahead, left, upwards = 2.0 * (np.clip(goal - x[:3], -1.0, 1.0) - x[3:6])  # [m/s²]
    tilt = np.array([-left, ahead]) / GRAVITY
    return [mass.value * upwards, *(8.0 * (tilt - x[6:]))]


# Only the thrust enters the second derivative of a distance. At relative degree 3 the tilt enters
# too, so the filter can also brake and swerve. On a robot, call `update` when a ball is seen.
balls = [
    sc.MovingBall(centre, 0.5, speed, name=name, relative_degree=3)
    for name, centre, speed in [
        ("from the left", [2.0, 2.0, 1.8], [0.0, -0.8, 0.0]),
        ("from the right", [4.5, -3.0, 2.2], [0.0, 0.6, 0.0]),
        ("head-on", [11.0, 0.2, 1.8], [-0.6, 0.0, 0.0]),
    ]
]

system = sc.System(
    model,
    barriers=[*balls, sc.HalfPlane([1.0], 0.3, indices=[2], name="floor")],
    sensor=sc.position_sensor(model, 0.002, indices=[0, 1, 2, 6, 7]),
    limits=([-8.0, -4.0, -4.0], [12.0, 4.0, 4.0]),
    start=[0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    planner=planner,
    arrived=lambda x: np.linalg.norm(x[:3] - goal) < 0.3,
)

if __name__ == "__main__":
    safety_filter = sc.SafetyFilter(system, gamma="confidence", alpha=5.0)
    clearances = []
    for payload in (0.0, 0.6):
        mass.value = 1.0 + payload  # the filter is not built anew
        run = sc.simulate(system, safety_filter, duration=15.0)
        clearances.append(run.min_clearance)
        print(f"{mass.value} kg: arrives after {run.arrival_time:.1f} s")
    print(f"least clearance {min(clearances):.2f}")
