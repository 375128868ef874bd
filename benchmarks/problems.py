"""Nine standard problems for a general safety filter, most of them from the peers' own examples.

Each is a function of `m`, which is sympy for us, jax.numpy for cbfpy and numpy for the plant.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

GRAVITY = 9.81  # [m/s²]
MOVING_RADIUS = 0.4  # [m]
# Centres and radii of ten discs along both sides of the x axis [m].
SLALOM = [((2 + 1.5 * (i // 2), 0.9 * (-1) ** i + 0.5 * np.sin(2 * i + 1)), 0.4) for i in range(10)]


class Problem(NamedTuple):
    """A system, its barriers and a planner that ignores them. The functions take the state."""

    f: Callable
    g: Callable
    limits: tuple
    start: Sequence[float]
    planner: Callable
    alpha: float
    degree: int  # the relative degree of all barriers, which cbfpy has to be told
    barriers: Callable = lambda x: []
    lipschitz: float = 1.0  # of `barriers`
    balls: Sequence[tuple] = ()  # the centre, on the first states, and the radius of each
    range_of: tuple[Sequence[int], float] = ((), 0.0)  # states that must stay within ± a bound
    moving: Callable | None = None  # from the time to a row (x, y, vx, vy) for each moving disc
    clf: Callable | None = None
    cost: float = 1.0  # of the squared change of the command
    noise_scale: float = 1.0


def cruise(m):
    """cbfpy's adaptive cruise control. The state is both cars' speeds, and their distance."""
    mass = 1650.0
    braking = 0.3 * GRAVITY

    def drag(x):
        return 0.1 + 5 * x[0] + 0.25 * x[0] ** 2

    return Problem(
        f=lambda x: [-drag(x) / mass, 0, x[1] - x[0]],
        g=lambda x: [[1 / mass], [0], [0]],
        limits=(-4856.0, 4856.0),
        start=[18, 14, 60],
        planner=lambda x: [drag(x)],
        alpha=1.0,
        degree=1,
        barriers=lambda x: [x[2] - 1.8 * x[0] - (x[1] - x[0]) ** 2 / (2 * braking)],
        lipschitz=3.0,
        clf=lambda x: (x[0] - 24) ** 2,
        cost=mass**-2,
        noise_scale=5.0,
    )


def driving_to(goal, x, steering_gain):
    """Return the acceleration and the steering that lead to the point `goal` at 1 m/s."""
    turn = np.arctan2(goal[1] - x[1], goal[0] - x[0]) - x[2]
    return [1 - x[3], steering_gain * ((turn + np.pi) % (2 * np.pi) - np.pi)]


def unicycle(m):
    """The state is x, y, the heading and the speed; the inputs accelerate and turn."""
    return Problem(
        f=lambda x: [x[3] * m.cos(x[2]), x[3] * m.sin(x[2]), 0, 0],
        g=lambda x: [[0, 0], [0, 0], [0, 1], [1, 0]],
        limits=(-1.0, 1.0),
        start=[0, 0.1, 0, 0.5],
        planner=lambda x: driving_to((11, 0), x, 2.0),
        alpha=1.5,
        degree=2,
        balls=SLALOM,
    )


def bicycle(m):
    """As `unicycle`, but the second input is the slip angle."""
    return unicycle(m)._replace(
        g=lambda x: [[0, -x[3] * m.sin(x[2])], [0, x[3] * m.cos(x[2])], [0, x[3] / 0.3], [1, 0]],
        limits=([-1, -0.33], [1, 0.33]),
        planner=lambda x: driving_to((11, 0), x, 0.5),
        degree=1,
        balls=[((4.0, 0.15), 0.8), *SLALOM[6:]],
    )


def quad2d(m):
    """A quadrotor in the upright plane: x, z, the tilt, and their rates. It has two thrusts."""

    def planner(x):
        ahead = np.clip(0.5 * (6 - x[0]), -1, 1) - x[3]
        up = GRAVITY - 2 * (x[1] + x[4])
        torque = -0.6 * (np.arctan2(ahead, up) + x[2]) - 0.12 * x[5]
        return 0.5 * np.hypot(ahead, up) + np.array([2, -2]) * torque

    return Problem(
        f=lambda x: [x[3], x[4], x[5], 0, -GRAVITY, 0],
        g=lambda x: [[0, 0]] * 3 + [[-m.sin(x[2])] * 2, [m.cos(x[2])] * 2, [25, -25]],
        limits=(1.0, 10.0),
        start=[0.0] * 6,
        planner=planner,
        alpha=2.0,
        degree=2,
        balls=[((3.0, -0.6), 0.8), ((5.0, 1.8), 0.5), ((1.0, 1.5), 0.5)],
    )


def quad12(m):
    """A quadrotor's position, velocity, Euler angles and body rates, under thrust and torques."""

    def f(x):
        roll, pitch, _, p, q, r = x[6:]
        turning = q * m.sin(roll) + r * m.cos(roll)
        pitching = q * m.cos(roll) - r * m.sin(roll)
        angle_rates = [p + turning * m.tan(pitch), pitching, turning / m.cos(pitch)]
        return [*x[3:6], 0, 0, -GRAVITY, *angle_rates, -q * r, p * r, 0]

    def g(x):
        roll, pitch, yaw = x[6:9]
        ahead = m.cos(roll) * m.sin(pitch)
        up = [
            ahead * m.cos(yaw) + m.sin(roll) * m.sin(yaw),
            ahead * m.sin(yaw) - m.sin(roll) * m.cos(yaw),
            m.cos(roll) * m.cos(pitch),
        ]
        unaffected = [[0, 0, 0, 0]] * 3
        torques = [[0, 100, 0, 0], [0, 0, 100, 0], [0, 0, 0, 50]]
        return [*unaffected, *([axis, 0, 0, 0] for axis in up), *unaffected, *torques]

    def planner(x):
        ahead, left, up = np.clip(0.5 * ([6, 0, 0] - x[:3]), -1, 1) - x[3:6]
        attitude = np.array([-left, ahead, 0]) / GRAVITY
        return [GRAVITY + 2 * up, *(0.6 * (attitude - x[6:9]) - 0.12 * x[9:])]

    small = [(5, 0, 1.8), (1, 1.5, 0), (2, -2, 0), (4, 2, 0)]
    return Problem(
        f=f,
        g=g,
        limits=([0, -1, -1, -1], [20, 1, 1, 1]),
        start=[0.0] * 12,
        planner=planner,
        alpha=2.0,
        degree=2,
        balls=[((3, 0, -0.6), 0.8), *((centre, 0.5) for centre in small)],
    )


def cartpole(m):
    """The cart's place, the pole's angle, and their rates. The planner pushes the pole over."""

    def inertia(x):
        return 1 + 0.2 * m.sin(x[1]) ** 2

    def f(x):
        sine, cosine = m.sin(x[1]), m.cos(x[1])
        cart = sine * (0.1 * x[3] ** 2 - 0.2 * GRAVITY * cosine)
        pole = sine * (2.4 * GRAVITY - 0.2 * x[3] ** 2 * cosine)
        return [x[2], x[3], cart / inertia(x), pole / inertia(x)]

    return Problem(
        f=f,
        g=lambda x: [[0], [0], [1 / inertia(x)], [-2 * m.cos(x[1]) / inertia(x)]],
        limits=(-20.0, 20.0),
        start=[0.0] * 4,
        planner=lambda x: [2.0],
        alpha=4.0,
        degree=2,
        range_of=([1], 0.3),
    )


def arm2(m):
    """Two links in a plane under torque control, with six spheres against three discs."""

    def inverse_inertia(x):
        first = 1.67 + m.cos(x[1])
        coupling = 0.33 + 0.5 * m.cos(x[1])
        determinant = 0.33 * first - coupling**2
        adjugate = [[0.33, -coupling], [-coupling, first]]
        return [[entry / determinant for entry in row] for row in adjugate]

    def f(x):
        first = 0.5 * m.sin(x[1]) * (2 * x[2] + x[3]) * x[3]
        second = -0.5 * m.sin(x[1]) * x[2] ** 2
        return [x[2], x[3], *(a * first + b * second for a, b in inverse_inertia(x))]

    def clearances(x):
        for upper, fore in [(0.5, 0), (1, 0), (1, 0.25), (1, 0.5), (1, 0.75), (1, 1)]:
            east = upper * m.cos(x[0]) + fore * m.cos(x[0] + x[1])
            north = upper * m.sin(x[0]) + fore * m.sin(x[0] + x[1])
            for a, b in [(1.0, 1.4), (-1.2, 1.0), (0.5, -1.5)]:
                yield m.sqrt((east - a) ** 2 + (north - b) ** 2) - 0.35

    return Problem(
        f=f,
        g=lambda x: [[0, 0], [0, 0], *inverse_inertia(x)],
        limits=(-20.0, 20.0),
        start=[0, 0.2, 0, 0],
        planner=lambda x: 3 * ([1.6, 0.2] - x[:2]) - 4 * x[2:],
        alpha=4.0,
        degree=2,
        barriers=lambda x: list(clearances(x)),
        lipschitz=2.3,
    )


def moving(m):
    """A point mass among ten discs, whose places and velocities arrive with each call."""
    east, north = np.transpose([centre for centre, _ in SLALOM])

    def discs(time):
        phase = 0.5 * time + np.arange(len(east))
        return np.column_stack([east, north + 0.6 * np.sin(phase), 0 * east, 0.3 * np.cos(phase)])

    return Problem(
        f=lambda x: [x[2], x[3], 0, 0],
        g=lambda x: [[0, 0], [0, 0], [1, 0], [0, 1]],
        limits=(-3.0, 3.0),
        start=[0.0] * 4,
        planner=lambda x: [1, -0.3 * x[1]] - x[2:],
        alpha=2.0,
        degree=2,
        moving=discs,
    )


def arm7(m):
    """A Franka Emika Panda under velocity control: 21 spheres against two, and joint ranges."""
    home = np.array([0, -0.8, 0, -2.3, 0, 1.6, 0.8])
    # Craig's a [m], d [m] and sin α of each joint.
    lengths = [0, 0, 0, 0.0825, -0.0825, 0, 0.088]
    offsets = [0.333, 0, 0.316, 0, 0.384, 0, 0.107]
    twists = [0, -1, 1, 1, -1, 1, 1]

    def mix(*weighted):
        """Return a sum of vectors, each given after its weight."""
        pairs = list(zip(weighted[::2], weighted[1::2], strict=True))
        return [sum(weight * vector[axis] for weight, vector in pairs) for axis in range(3)]

    def clearances(q):
        origin = [0, 0, 0]
        x, y, z = [1, 0, 0], [0, 1, 0], [0, 0, 1]
        for angle, a, d, twist in zip(q, lengths, offsets, twists, strict=True):
            if twist:
                y, z = mix(twist, z), mix(-twist, y)
            origin = mix(1, origin, a, x, d, z)
            x, y = mix(m.cos(angle), x, m.sin(angle), y), mix(-m.sin(angle), x, m.cos(angle), y)
            for along in (-0.1, -0.03, 0.04):
                for obstacle in [(0.3, 0.35, 0.5), (0.5, -0.4, 0.3)]:
                    apart = mix(1, origin, along, z, 0.02, x, -1, obstacle)
                    yield m.sqrt(sum(part**2 for part in apart)) - 0.16

    return Problem(
        f=lambda x: [0] * 7,
        g=lambda x: np.eye(7, dtype=int).tolist(),
        limits=(-2.0, 2.0),
        start=home,
        planner=lambda q: home + 1.8 * np.eye(7)[0] - q,
        alpha=5.0,
        degree=1,
        barriers=lambda q: list(clearances(q)),
        lipschitz=1.5,
        range_of=(range(7), 2.9),
    )


PROBLEMS = {
    problem.__name__: problem
    for problem in (cruise, unicycle, bicycle, quad2d, quad12, cartpole, arm2, moving, arm7)
}
CLF_WEIGHT = 5.0  # of the squared slack
