"""People who wander about the hall. They step round posts and each other, but ignore the robot."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

BODY_RADIUS = 0.2  # [m]
_LEG_RADIUS = 0.07  # [m]
_HALF_STANCE = 0.1  # from the middle of the body to a leg [m]
_STRIDE_RATE = 2.0 * np.pi  # [rad/s]
_SWING_TIME = 0.12  # a leg swings as far as the body goes in this time [s]
_WALKER_STREAM = 4  # keeps the walkers' random numbers apart from the others
_MIDDLE = np.array([3.5, 0.0])  # of the hall [m]
_HALF_SIZE = np.array([5.0, 3.0])  # [m]
_FREE_START = 1.5  # nobody starts this near to the robot [m]
# Each coordinate of a route is the sum of a long swing across the hall and a slight weave.
_AMPLITUDES = np.array([[4.4, 2.4], [0.12, 0.12]])  # [m]
_SLOWEST = np.array([[0.18, 0.15], [0.7, 0.7]])  # [rad/s]
_FASTEST = np.array([[0.31, 0.42], [1.4, 1.4]])
_MOST_SPEED = 2.0  # these two are what the filter allows for by default [m/s]
_MOST_ACCELERATION = 1.0  # [m/s²]
_STEP = 0.1  # a walker keeps an acceleration for this long [s]
_RETURN_RATE = 0.6  # to the route, after a sidestep [1/s]
_FORESIGHT = 2.5  # [s]
_ELBOW_ROOM = 0.2  # that a walker tries to keep when passing [m]
_SHORTEST_NOTICE = 0.3  # [s]


class Walkers:
    """Their paths do not depend on the robot, so every controller meets the same people.

    Args:
        count: How many there are.
        seed: Chooses their routes.
        posts: The x, y and radius of each round obstacle, of shape (count, 3) [m].
    """

    def __init__(self, count: int, seed: int, posts: Floats) -> None:
        generator = np.random.default_rng([seed, _WALKER_STREAM])
        self.count = count
        self._posts = posts
        self._rates = generator.uniform(_SLOWEST, _FASTEST, (count, 2, 2))
        self._phases = generator.uniform(0.0, 2.0 * np.pi, (count, 2, 2))
        too_near = np.hypot(*self._route(0.0)[0].T) < _FREE_START
        self._phases[too_near, 0, 0] += np.pi  # this puts them at the hall's other end
        places, velocities, _ = self._route(0.0)
        # The places, velocities and accelerations at each step so far.
        self._steps = [(places, velocities, self._accelerations(0.0, places, velocities))]

    def places(self, time: float) -> Floats:
        """Return their centres at `time` [s], of shape (count, 2) [m]."""
        return self._state(time)[0]

    def legs(self, time: float) -> Floats:
        """Return what a lidar sees of them: the x, y and radius of each leg, (2 · count, 3) [m]."""
        if not self.count:
            return np.empty((0, 3))
        places, velocities = self._state(time)
        sideways = velocities[:, ::-1] * (-1.0, 1.0) / (_lengths(velocities) + 1e-9)
        stride = np.sin(_STRIDE_RATE * time + self._phases[:, 1, :1])
        offsets = _HALF_STANCE * sideways + _SWING_TIME * stride * velocities
        centres = np.concatenate([places + offsets, places - offsets])
        return np.column_stack([centres, np.full(len(centres), _LEG_RADIUS)])

    def _state(self, time: float) -> tuple[Floats, Floats]:
        """Return their places and velocities at `time` [s], walking on to then if need be."""
        step = int(time / _STEP)
        while len(self._steps) <= step:
            state = _moved_on(*self._steps[-1], _STEP)
            self._steps.append((*state, self._accelerations(len(self._steps) * _STEP, *state)))
        return _moved_on(*self._steps[step], time - step * _STEP)

    def _route(self, time: float) -> tuple[Floats, Floats, Floats]:
        """Return the places, velocities and accelerations that they would have if left alone."""
        angles = self._rates * time + self._phases
        swings = _AMPLITUDES * np.sin(angles)
        velocities = (_AMPLITUDES * self._rates * np.cos(angles)).sum(axis=1)
        return _MIDDLE + swings.sum(axis=1), velocities, -(self._rates**2 * swings).sum(axis=1)

    def _accelerations(self, time: float, places: Floats, velocities: Floats) -> Floats:
        on_route, route_velocities, wanted = self._route(time)
        wanted += _RETURN_RATE**2 * (on_route - places)
        wanted += 2.0 * _RETURN_RATE * (route_velocities - velocities)
        sidesteps = self._sidesteps(places, velocities) + _braking_for_walls(places, velocities)
        # A sidestep has the first claim on what a walker can do.
        left_over = np.maximum(_MOST_ACCELERATION - _lengths(sidesteps), 0.0)
        wanted = _limited(sidesteps, _MOST_ACCELERATION) + _limited(wanted, left_over)
        change: Floats = _limited(velocities + _STEP * wanted, _MOST_SPEED) - velocities
        return change / _STEP

    def _sidesteps(self, places: Floats, velocities: Floats) -> Floats:
        """Return the accelerations that open up each foreseen near miss in time [m/s²]."""
        posts = self._posts
        radii = np.concatenate([np.full(self.count, BODY_RADIUS), posts[:, 2]])[:, None]
        apart = places[:, None] - np.concatenate([places, posts[:, :2]])
        parting = velocities[:, None] - np.concatenate([velocities, np.zeros((len(posts), 2))])
        until = -(apart * parting).sum(axis=-1, keepdims=True) / (_lengths(parting) ** 2 + 1e-9)
        until = np.clip(until, 0.0, _FORESIGHT)
        miss = apart + until * parting
        lacking = np.maximum(BODY_RADIUS + radii + _ELBOW_ROOM - _lengths(miss), 0.0)
        # This is twice the acceleration that would just do, so that the step is made early.
        urgency = 4.0 * lacking / np.maximum(until, _SHORTEST_NOTICE) ** 2
        return np.asarray((urgency * miss / (_lengths(miss) + 1e-9)).sum(axis=1))


def _braking_for_walls(places: Floats, velocities: Floats) -> Floats:
    """Return the accelerations that stop them at the hall's walls, once that is urgent [m/s²]."""
    room = _HALF_SIZE - BODY_RADIUS - np.sign(velocities) * (places - _MIDDLE)
    needed = 0.5 * velocities**2 / np.maximum(room, 0.01)
    return np.where(needed > 0.7 * _MOST_ACCELERATION, -np.sign(velocities) * needed, 0.0)


def _moved_on(
    places: Floats, velocities: Floats, accelerations: Floats, duration: float
) -> tuple[Floats, Floats]:
    later = velocities + duration * accelerations
    return places + 0.5 * duration * (velocities + later), later


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.hypot(vectors[..., :1], vectors[..., 1:]))


def _limited(vectors: Floats, longest: Floats | float) -> Floats:
    return np.asarray(vectors * np.minimum(1.0, longest / (_lengths(vectors) + 1e-12)))
