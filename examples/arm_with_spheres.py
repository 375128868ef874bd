"""An arm with seven joints, covered by 21 spheres, swings past two obstacles that can be moved."""

import numpy as np
import sympy as sp

import stoch_cbf_ros as sc

# For each joint of a Franka Emika Panda: a [m], d [m] and α [quarter turns], in Craig's convention.
JOINTS = [
    (0.0, 0.333, 0),
    (0.0, 0.0, -1),
    (0.0, 0.316, 1),
    (0.0825, 0.0, 1),
    (-0.0825, 0.384, -1),
    (0.0, 0.0, 1),
    (0.088, 0.107, 1),
]
SPHERES_ALONG_A_LINK = (-0.1, -0.03, 0.04)  # along the joint's axis [m]
OFF_THE_AXIS = 0.02  # [m]
LEAST_DISTANCE = 0.16  # between the centres of a sphere and an obstacle [m]
HOME = np.array([0.0, -0.8, 0.0, -2.3, 0.0, 1.6, 0.8])  # [rad]
GOAL = np.array([1.8, *HOME[1:]])

angles = sp.symbols("q:7")
obstacles = sc.ParameterArray("obstacles", [[0.25, 0.3, 0.55], [0.5, -0.4, 0.3]])  # [m]


def sphere_centres(q):
    """Yield the centre of each sphere on the arm, for the joint angles `q`."""
    rotation = sp.eye(3)
    origin = sp.zeros(3, 1)
    for angle, (a, d, twist) in zip(q, JOINTS, strict=True):
        # sympy's matrices turn the frame, so the angles that turn a body are negative.
        twisted = rotation * sp.rot_axis1(-twist * sp.pi / 2)
        origin = origin + a * rotation[:, 0] + d * twisted[:, 2]
        rotation = twisted * sp.rot_axis3(-angle)
        for along in SPHERES_ALONG_A_LINK:
            yield origin + along * rotation[:, 2] + OFF_THE_AXIS * rotation[:, 0]


def clearances(q):
    """Return how far each sphere is from touching each obstacle [m]."""
    offsets = [centre - sp.Matrix(place) for centre in sphere_centres(q) for place in obstacles]
    return [sp.sqrt(offset.dot(offset)) - LEAST_DISTANCE for offset in offsets]


system = sc.System(
    # The inputs are the joints' speeds [rad/s].
    sc.Model.linear(F=np.zeros((7, 7)), G=np.eye(7), sigma=0.003),
    barriers=[
        # No sphere moves more than 1.5 m for each radian of the joints.
        sc.SymbolicBarrier(angles, clearances, lipschitz=1.5, name="sphere", alpha=5.0),
        sc.Polytope.box([-2.9] * 7, [2.9] * 7, name="joint range", alpha=2.0),
    ],
    limits=(-2.0, 2.0),
    start=HOME,
    planner=lambda q: GOAL - q,
    arrived=lambda q: np.abs(q - GOAL).max() < 0.05,
)

if __name__ == "__main__":
    # The state is known, but noisy: gamma keeps a margin for that.
    safety_filter = sc.SafetyFilter(system, gamma=0.01)
    least = []
    for height in (0.55, 0.75):  # the filter is not built anew
        obstacles.value = [[0.25, 0.3, height], [0.5, -0.4, 0.3]]
        run = sc.simulate(system, safety_filter, duration=6.0)
        least.append(run.min_clearance)
        print(f"obstacle at {height} m: arrives after {run.arrival_time:.1f} s")
    print(f"least clearance {min(least):.3f}")
