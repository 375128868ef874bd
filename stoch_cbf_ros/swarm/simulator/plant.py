"""Double integrators with Brownian noise, discretised exactly, and their running score.

On each axis, `dp = v dt + σ_p dW₁` and `dv = u dt + σ_v dW₂`. Over one tick the noise has the
covariance `Q` of `AxisNoise.process_covariance`, and is drawn through a triangular root of that.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.risk.axis_biases import AxisBiases
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.layouts import starts_and_goals
from stoch_cbf_ros.swarm.simulator.closest_approach import closest_obstacles, closest_pair
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY

_DRAWS_AT_ONCE = 20_000
_NOISE_STREAM = 0  # of random numbers; the layout has another
# The four normal numbers that each axis of each agent takes in a tick; see `_Deviations`.
_ALONE, _SHARED, _POSITION_SENSOR, _VELOCITY_SENSOR = range(4)

# Of random numbers; the white noise, the layout and the link have others.
_DECLARED_STREAM = 3
_UNDECLARED_STREAM = 4


class _Deviations(Record):
    """The standard deviations of one tick's true noise on one axis."""

    position_alone: float  # the part of the position's noise that the velocity does not share [m]
    position_shared: float  # the part that comes from the same draw as the velocity's noise [m]
    velocity: float  # [m/s]
    position_sensor: float  # [m]
    velocity_sensor: float  # [m/s]; NaN if it is not measured


class SwarmPlant:
    """A simulated swarm. Its noise depends on the seed alone, so controllers meet the same noise.

    Attributes:
        state: The true state, shape (agents, 2, dimensions).
        measurement: The latest sample of it, of the same shape. NaN marks what is not measured.
        goals: Shape (agents, dimensions) [m].
        tick: The number of steps so far.
        stamp: The time [ns].
        applied: The command that drove the last step [m/s²], shape (agents, dimensions).
        distance: The least distance between two agents during the last step [m].
        min_distance: The least of those so far [m].
        clearance: The least barrier value during the last step [m], negative in a violation.
        min_clearance: The least of those so far [m].
        obstacle_clearances: Each agent's least clearance from a wall or disc so far [m].
        arrival_times: When each agent first came near its goal [s], or infinity.
    """

    def __init__(self, config: SwarmConfig) -> None:
        self.state, self.goals = starts_and_goals(config)
        self.tick = 0
        self.stamp = 0
        self.applied = np.zeros_like(self.goals)
        self.distance = self.min_distance = np.inf
        self.clearance = self.min_clearance = np.inf
        self.obstacle_clearances = np.full(config.agents, np.inf)
        self.arrival_times = np.full(config.agents, np.inf)

        self._config = config
        self._arena = config.arena()
        self._period = config.period
        self._period_ns = nanoseconds(config.period)
        self._under_way = deque([self.applied] * config.settings().delay_ticks)
        self._deviations = _true_deviations(config)
        self._bridge_variance = self._deviations[0].position_alone ** 2
        self._draws = _random_draws(config)
        self._biases = _true_biases(config)

        normals, _ = next(self._draws)
        self.measurement = _first_sample(self.state, self._deviations[0], normals)
        self._add_biases()
        self._score(self.state, self.state, np.zeros(config.agents))

    @property
    def finished(self) -> bool:
        """Whether the horizon has been reached."""
        return self.tick >= self._config.ticks

    @property
    def arrived(self) -> int:
        """How many agents have come near their goals."""
        return int(np.isfinite(self.arrival_times).sum())

    def step(self, command: Floats) -> None:
        """Advance one tick. `command` [m/s²] is clipped, and takes effect after the delay."""
        if self._under_way:
            self._under_way.append(command)
            command = self._under_way.popleft()
        self.tick += 1
        self.stamp += self._period_ns
        config = self._config
        before = self.state
        normals, exponentials = next(self._draws)
        self.state, self.measurement, self.applied = _advance(
            before, command, config.max_acceleration, self._period, self._deviations, normals
        )
        self._add_biases()
        time = self.stamp * 1e-9
        _note_arrivals(self.state, self.goals, config.arrival_radius, time, self.arrival_times)
        self._score(before, self.state, exponentials)

    def own_brake(self) -> Floats:
        """Return the accelerations [m/s²] with which the agents stop, on a halt or silence.

        They allow for the commands under way, since a delayed brake would swing to and fro.
        """
        limit = self._config.max_acceleration
        velocity = self.state[:, VELOCITY].copy()
        for command in self._under_way:
            velocity += self._period * np.clip(command, -limit, limit)
        return -min(0.5 / self._period, 10.0) * velocity

    def _add_biases(self) -> None:
        for series in self._biases:
            self.measurement += next(series)

    def _score(self, before: Floats, after: Floats, draws: Floats) -> None:
        """Update the distances and clearances with those of one step."""
        arena = self._arena
        variance = self._bridge_variance
        clearance = np.inf
        if arena.pairs:
            hint = max(min(self.distance, 4.0 * arena.safe_distance), arena.safe_distance)
            self.distance = closest_pair(before, after, variance, draws, hint)
            self.min_distance = min(self.min_distance, self.distance)
            clearance = self.distance - arena.safe_distance
        if len(arena.walls) or len(arena.discs):
            from_obstacles = closest_obstacles(
                before, after, arena.walls, arena.discs, variance, draws, self.obstacle_clearances
            )
            clearance = min(clearance, from_obstacles)
        self.clearance = clearance
        self.min_clearance = min(self.min_clearance, clearance)


def _true_deviations(config: SwarmConfig) -> Table[_Deviations]:
    """Return the configured noise of one tick, scaled to what the simulated world really has."""
    process = config.noise.process_covariance(config.period) * config.true_process_scale**2
    velocity = np.sqrt(process[VELOCITY, VELOCITY])
    shared = process[POSITION, VELOCITY] / velocity if velocity else 0.0
    sensor = config.true_sensor_scale * config.noise.sample_variances(config.period) ** 0.5
    position_sensor, velocity_sensor = np.where(np.isinf(sensor), np.nan, sensor)
    return _Deviations.one(
        position_alone=np.sqrt(max(process[POSITION, POSITION] - shared**2, 0.0)),
        position_shared=shared,
        velocity=velocity,
        position_sensor=position_sensor,
        velocity_sensor=velocity_sensor,
    )


def _random_draws(config: SwarmConfig) -> Iterator[tuple[Floats, Floats]]:
    """Yield each tick's random numbers, which are drawn many ticks at a time.

    Yields:
        Standard normal numbers, shape (agents, 4, dimensions), in the order of `_ALONE` and the
        constants beside it; and standard exponential ones for the bridges, shape (agents,).
    """
    generator = np.random.default_rng([config.seed, _NOISE_STREAM])
    agents, dimensions = config.agents, config.dimensions
    ticks = max(_DRAWS_AT_ONCE // (2 * agents * dimensions), 1)
    while True:
        normals = generator.standard_normal((ticks, agents, 4, dimensions))
        exponentials = generator.standard_exponential((ticks, agents))
        yield from zip(normals, exponentials, strict=True)


def _first_sample(state: Floats, deviations: _Deviations, normals: Floats) -> Floats:
    sample = state.copy()
    sample[:, POSITION] += deviations.position_sensor * normals[:, _POSITION_SENSOR]
    sample[:, VELOCITY] += deviations.velocity_sensor * normals[:, _VELOCITY_SENSOR]
    return sample


@kernel
def _advance(
    before: Floats,
    command: Floats,
    limit: float,
    period: float,
    deviations_table: Table[_Deviations],
    normals: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return the state one tick after `before`, a sample of it, and the clipped command."""
    deviations = deviations_table[0]
    state = np.empty_like(before)
    measurement = np.empty_like(before)
    applied = np.empty_like(command)
    for agent in range(len(before)):
        for axis in range(before.shape[2]):
            acceleration = min(max(command[agent, axis], -limit), limit)
            position, velocity = before[agent, POSITION, axis], before[agent, VELOCITY, axis]
            position += period * (velocity + 0.5 * period * acceleration)
            velocity += period * acceleration

            position += deviations.position_alone * normals[agent, _ALONE, axis]
            position += deviations.position_shared * normals[agent, _SHARED, axis]
            velocity += deviations.velocity * normals[agent, _SHARED, axis]
            position_error = deviations.position_sensor * normals[agent, _POSITION_SENSOR, axis]
            velocity_error = deviations.velocity_sensor * normals[agent, _VELOCITY_SENSOR, axis]

            applied[agent, axis] = acceleration
            state[agent, POSITION, axis] = position
            state[agent, VELOCITY, axis] = velocity
            measurement[agent, POSITION, axis] = position + position_error
            measurement[agent, VELOCITY, axis] = velocity + velocity_error
    return state, measurement, applied


@kernel
def _note_arrivals(
    state: Floats, goals: Floats, radius: float, time: float, arrival_times: Floats
) -> None:
    for agent in range(len(goals)):
        squared = 0.0
        for axis in range(goals.shape[1]):
            squared += (state[agent, POSITION, axis] - goals[agent, axis]) ** 2
        if squared <= radius * radius:
            arrival_times[agent] = min(arrival_times[agent], time)


def _true_biases(config: SwarmConfig) -> list[Iterator[Floats]]:
    """Return a series for the declared biases and one for the undeclared, unless they are zero.

    Each yields what to add to one tick's sample, shape (agents, 2, dimensions).
    """
    scale = config.true_sensor_scale
    declared = AxisBiases(
        (scale * config.position_bias, scale * config.velocity_bias), (config.bias_time,) * 2
    )
    undeclared = AxisBiases(
        (config.undeclared_position_bias, config.undeclared_velocity_bias),
        (config.undeclared_bias_time,) * 2,
    )
    streams = {_DECLARED_STREAM: declared, _UNDECLARED_STREAM: undeclared}
    return [
        _wander(config, biases, stream)
        for stream, biases in streams.items()
        if any(biases.deviations)
    ]


def _wander(config: SwarmConfig, biases: AxisBiases, stream: int) -> Iterator[Floats]:
    generator = np.random.default_rng([config.seed, stream])
    shape = (config.agents, 2, config.dimensions)
    kept = biases.kept(config.period)[:, None]
    renewal = np.sqrt(biases.renewed(config.period))[:, None]
    values = np.array(biases.deviations)[:, None] * generator.standard_normal(shape)
    while True:
        yield values
        values = kept * values + renewal * generator.standard_normal(shape)
