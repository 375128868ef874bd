"""Double integrators with Brownian noise, discretised exactly, and their running score."""

from collections import deque

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.layouts import starts_and_goals
from stoch_cbf_ros.swarm.simulator.closest_approach import closest_obstacles, closest_pair

_DRAWS_AT_ONCE = 20_000


class SwarmPlant:
    """The noise depends on the seed alone, so controllers can be compared on common numbers."""

    def __init__(self, config: SwarmConfig) -> None:
        self._config, self._arena = config, config.arena()
        self.state, self.goals = starts_and_goals(config)
        self.tick, self.stamp = 0, 0
        self.applied = np.zeros_like(self.goals)  # the command that drove the last step
        self.distance = self.min_distance = np.inf  # between agents: in the last step, and so far
        self.clearance = self.min_clearance = np.inf  # likewise, the least barrier value
        self.obstacle_clearances = np.full(config.agents, np.inf)  # each agent's, so far
        self.arrival_times = np.full(config.agents, np.inf)

        self._period = config.period
        self._period_stamp = nanoseconds(config.period)
        self._delayed = deque([self.applied] * config.settings().delay_ticks)
        process = config.noise.process_covariance(config.period) * config.true_process_scale**2
        sensor = config.true_sensor_scale * config.noise.sample_variances(config.period) ** 0.5
        velocity = np.sqrt(process[1, 1])
        shared = process[0, 1] / velocity if velocity else 0.0
        own = np.sqrt(max(process[0, 0] - shared**2, 0.0))
        self._deviations = np.array(
            [own, shared, velocity, *np.where(np.isinf(sensor), np.nan, sensor)]
        )
        self._bridge = own**2
        self._generator = np.random.default_rng([config.seed, 0])
        self._block = max(_DRAWS_AT_ONCE // self.state.size, 1)
        self._draw()
        self.measurement = self.state + self._deviations[3:, None] * self._normals[0, :, 2:]
        self._next = 1
        self._score(self.state, self.state, np.zeros(config.agents))

    @property
    def finished(self) -> bool:
        return self.tick >= self._config.ticks

    @property
    def arrived(self) -> int:
        return int(np.isfinite(self.arrival_times).sum())

    def step(self, command: Floats) -> None:
        """Advance one tick. The command is clipped, and takes effect after the delay."""
        if self._delayed:
            self._delayed.append(command)
            command = self._delayed.popleft()
        if self._next >= self._block:
            self._draw()
        self.tick += 1
        self.stamp += self._period_stamp
        config, before = self._config, self.state
        self.state, self.measurement, self.applied = _advance(
            before,
            command,
            config.max_acceleration,
            self._period,
            self._deviations,
            self._normals[self._next],
        )
        _note_arrivals(
            self.state, self.goals, config.arrival_radius, self.stamp * 1e-9, self.arrival_times
        )
        self._score(before, self.state, self._exponentials[self._next])
        self._next += 1

    def own_brake(self) -> Floats:
        return -min(0.5 / self._period, 10.0) * self.state[:, 1]

    def _draw(self) -> None:
        agents, _, dimensions = self.state.shape
        self._normals = self._generator.standard_normal((self._block, agents, 4, dimensions))
        self._exponentials = self._generator.standard_exponential((self._block, agents))
        self._next = 0

    def _score(self, before: Floats, after: Floats, draws: Floats) -> None:
        arena = self._arena
        clearance = np.inf
        if arena.pairs:
            hint = min(self.distance, 4.0 * arena.safe_distance)
            self.distance = closest_pair(
                before, after, self._bridge, draws, max(hint, arena.safe_distance)
            )
            self.min_distance = min(self.min_distance, self.distance)
            clearance = self.distance - arena.safe_distance
        if arena.stride > arena.agents:
            nearest = closest_obstacles(
                before,
                after,
                arena.walls,
                arena.discs,
                self._bridge,
                draws,
                self.obstacle_clearances,
            )
            clearance = min(clearance, nearest)
        self.clearance = clearance
        self.min_clearance = min(self.min_clearance, clearance)


@kernel
def _advance(
    before: Floats,
    command: Floats,
    limit: float,
    period: float,
    deviations: Floats,
    normals: Floats,
) -> tuple[Floats, Floats, Floats]:
    state, measurement, applied = (
        np.empty_like(before),
        np.empty_like(before),
        np.empty_like(command),
    )
    for agent in range(len(before)):
        for axis in range(before.shape[2]):
            push = applied[agent, axis] = min(max(command[agent, axis], -limit), limit)
            own, shared = normals[agent, 0, axis], normals[agent, 1, axis]
            position, velocity = before[agent, 0, axis], before[agent, 1, axis]
            position += period * (velocity + 0.5 * period * push)
            state[agent, 0, axis] = position + deviations[0] * own + deviations[1] * shared
            state[agent, 1, axis] = velocity + period * push + deviations[2] * shared
            for channel in range(2):
                error = deviations[3 + channel] * normals[agent, 2 + channel, axis]
                measurement[agent, channel, axis] = state[agent, channel, axis] + error
    return state, measurement, applied


@kernel
def _note_arrivals(
    state: Floats, goals: Floats, radius: float, time: float, arrivals: Floats
) -> None:
    for agent in range(len(goals)):
        squared = 0.0
        for axis in range(goals.shape[1]):
            squared += (state[agent, 0, axis] - goals[agent, axis]) ** 2
        if squared <= radius * radius:
            arrivals[agent] = min(arrivals[agent], time)
