"""The filter of one robot of a swarm, which hears the others' estimates and solves for itself."""

from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.swarm.filter.separate_qps import COOPERATING, TO_SOLVE, UNRELIABLE
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.neighbour_forecast import NeighbourForecast
from stoch_cbf_ros.swarm.pipeline import SwarmPipeline


@dataclass
class _Neighbour:
    """How another robot's estimates have been coming.

    Attributes:
        watchdog: Judges their stamps.
        last_arrival: When the last one came [ns].
        late_in_a_row: How many of the latest were stale already when they came.
        noise_contradicted: The flag of the latest that was accepted.
    """

    watchdog: TopicWatchdog
    last_arrival: int = 0
    late_in_a_row: int = 0
    noise_contradicted: bool = False

    def problem(self, now: int) -> str:
        """Return why we cannot tell where it is at `now` [ns], or an empty string if we can.

        Silence is no such problem, since a silent robot brakes. One that is heard all the time,
        but with stamps that cannot be used, does not.
        """
        watchdog = self.watchdog
        heard_too_late = self.late_in_a_row > 1 and now - self.last_arrival <= watchdog.timeout
        if watchdog.stamp is None or watchdog.fault or heard_too_late:
            return watchdog.problem(now)
        return ""


class OnboardPipeline(SwarmPipeline):
    """The pipeline on one robot. Its own estimates and commands are those of a swarm of one.

    It halts until it has heard each of the others. A neighbour that then goes silent gets a growing
    margin (see `neighbour_forecast`), and is no longer counted on for its share.

    Args:
        swarm_filter: A decentralised filter for the whole swarm.
        agent: This robot's number.
        estimate_timeout: As for `SwarmPipeline` [s]. A neighbour is silent after this time too.
        command_timeout: As for `SwarmPipeline` [s].
    """

    def __init__(
        self, swarm_filter: SwarmFilter, agent: int, estimate_timeout: float, command_timeout: float
    ) -> None:
        self._agent = agent
        self._time_to_brake = estimate_timeout + command_timeout
        self._last_heard = swarm_filter.settings.steady_estimate(swarm_filter.arena)
        self._unread_neighbours: list[tuple[int, int, SwarmEstimate]] = []
        super().__init__(swarm_filter, estimate_timeout, command_timeout, agents=1)
        self._neighbours = {
            other: _Neighbour(self._new_watchdog(f"estimate from agent {other}", estimate_timeout))
            for other in range(swarm_filter.arena.agents)
            if other != agent
        }
        self._watchdogs += [neighbour.watchdog for neighbour in self._neighbours.values()]
        self.replace_filter(swarm_filter)

    def reset(self) -> None:
        super().reset()
        self._unread_neighbours.clear()

    def replace_filter(self, new_filter: SwarmFilter) -> None:
        super().replace_filter(new_filter)
        self._forecast = NeighbourForecast(new_filter, self._agent, self._time_to_brake)

    def on_neighbour(self, agent: int, stamp: int, estimate: SwarmEstimate) -> None:
        """Take another robot's estimate of itself, as a swarm of one, made at `stamp` [ns].

        Raises:
            InputError: If `agent` is not the number of another robot, or if the estimate is not
                usable. That counts as silence.
        """
        if agent not in self._neighbours:
            raise InputError(
                f"agent must be below {self.filter.arena.agents}, not negative, and not this "
                f"robot's own number {self._agent}; got {agent}"
            )
        self._unread_neighbours.append((agent, stamp, self._check(estimate)))

    def listen(self, now: int) -> None:
        super().listen(now)
        now = self._time.now
        for agent, stamp, estimate in self._unread_neighbours:
            neighbour = self._neighbours[agent]
            watchdog = neighbour.watchdog
            if (admitted := watchdog.admit(stamp + self._time.shift, now)) is not None:
                watchdog.accept(admitted)
                _insert(self._last_heard, agent, estimate)
                neighbour.noise_contradicted = estimate.noise_contradicted
            is_late = now - (stamp + self._time.shift) > watchdog.timeout
            neighbour.late_in_a_row = neighbour.late_in_a_row + 1 if is_late else 0
            neighbour.last_arrival = now
        self._unread_neighbours.clear()

    def silent_neighbours(self) -> list[int]:
        """Return the numbers of the other robots that had no fresh estimate at the last step."""
        now = self._time.now
        return [agent for agent, other in self._neighbours.items() if other.watchdog.problem(now)]

    def notices(self) -> list[str]:
        notices = super().notices()
        if silent := self.silent_neighbours():
            notices.append(f"agents {silent} are silent, and their margins grow")
        return notices

    def _fault(self) -> str:
        problems = (neighbour.problem(self._time.now) for neighbour in self._neighbours.values())
        return next(filter(None, problems), "")

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        agent = self._agent
        own = self._check(estimate)
        _insert(self._last_heard, agent, own)
        # A pair's risk rests on the noise of both.
        flags = (neighbour.noise_contradicted for neighbour in self._neighbours.values())
        heard = self._last_heard._replace(noise_contradicted=own.noise_contradicted or any(flags))

        roles = self.filter.roles
        roles[:] = COOPERATING
        roles[self.silent_neighbours()] = UNRELIABLE
        roles[agent] = TO_SOLVE
        nominals = np.zeros((len(roles), nominal.shape[1]))
        nominals[agent] = nominal[0]
        result = super()._filter(self._forecast(heard, self._ages()), nominals)
        result.command = result.command[agent : agent + 1]
        return result

    def _ages(self) -> Floats:
        """Return how old each robot's estimate will be when our command takes effect [s]."""
        takes_effect = self._time.now + self._delay
        ages = np.zeros(self.filter.arena.agents)  # our own has been predicted already
        for agent, neighbour in self._neighbours.items():
            ages[agent] = (takes_effect - (neighbour.watchdog.stamp or 0)) * 1e-9
        return ages


def _insert(swarm: SwarmEstimate, agent: int, single: SwarmEstimate) -> None:
    """Overwrite one agent of `swarm` with the only agent of `single`."""
    swarm.state[agent] = single.state[0]
    swarm.covariance[agent] = single.covariance[0]
    swarm.gain[agent] = single.gain[0]
    swarm.diffusion[agent] = single.diffusion[0]
