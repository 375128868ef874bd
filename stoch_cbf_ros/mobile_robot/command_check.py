"""Takes a command through steering and the guard, and says why it was changed."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.gate import Guard, Verdict
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint, Situation
from stoch_cbf_ros.mobile_robot.guard.unseen_space import failure_ahead
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.senses import ODOMETRY, Senses
from stoch_cbf_ros.mobile_robot.steering.steering import Steering
from stoch_cbf_ros.qp.checked import SolverError

_HELD_STILL = 0.1  # the share of the speed asked for, below which the robot counts as held
_REPORTED_AFTER = 0.5  # [s]


class CommandCheck:
    """Lets steering propose and the guard decide, in the situation that the senses show.

    Args:
        config: The robot and the risk.
        senses: Where the robot is, and what is around it.
        sent: The commands that have gone out, some of which the robot has yet to follow.

    Attributes:
        steering: Proposes a command.
        guard: Has the last word.
    """

    def __init__(self, config: BaseParameters, senses: Senses, sent: CommandLog) -> None:
        self._config = config
        self._senses = senses
        self._blockage = BlockageTimer()
        self._binding: list[Table[NearbyPoint]] = []
        self.steering = Steering(config, sent)
        self.guard = Guard(config, senses.surroundings, sent)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters, a new footprint or a raised noise."""
        self._config = config
        self.steering.reconfigure(config)
        self.guard.reconfigure(config)

    def check(self, now: int, nominal: Floats, limits: Floats) -> FilterResult:
        """Return the safe command for the twist `nominal`, within `limits` of shape (2, 4).

        `now` is the steady time [ns]. The caller has made sure that all inputs are fresh.
        """
        guard = self.guard
        surroundings = self._senses.surroundings
        if not guard.contact.holds and (failure := failure_ahead(nominal, surroundings)):
            return self.stop(failure, (Lapse.STOPPED,))
        try:
            situation = self._situation(now)
            wanted, slowed_by = guard.allowed(nominal, limits, situation)
            proposal = self.steering.propose(wanted.copy(), limits.copy(), situation)
        except (InputError, SolverError) as error:
            return self.stop(str(error), (Lapse.STOPPED,))
        verdict = guard.check(proposal.command, nominal, limits, situation)
        if verdict.refusal:
            return self.stop(verdict.refusal, verdict.lapses)
        self._binding = [proposal.binding]
        if guard.inside_margin.floors and _is_held_still(wanted, verdict.command):
            # Steering knows no way from inside a margin, but the planner's own may be free.
            unsteered = guard.check(wanted, nominal, limits, situation)
            if _pace(wanted, unsteered.command) > _pace(wanted, verdict.command):
                verdict, self._binding = unsteered, []
        self._binding += [verdict.limited_by, verdict.too_late_for]

        result = self._result(verdict, nominal, slowed_by)
        self._note_blockage(now, result, wanted if guard.contact.holds else nominal)
        return result

    def stop(self, reason: str, lapses: tuple[Lapse, ...]) -> FilterResult:
        """Return a zero command, and end any detour."""
        self._blockage.clear()
        self._binding = []
        self.steering.end_detour()
        return FilterResult(np.zeros(4), Status.STOPPED, reason, lapses=lapses)

    def binding_points(self) -> Floats:
        """Return the points that shaped the last command, (count, 3) in the base frame [m]."""
        points = NearbyPoint.joined(self._binding)
        return np.column_stack([points["x"], points["y"], points["z"]])

    def _situation(self, now: int) -> Situation:
        odometry = self._senses.odometry
        watchdog = self._senses.watchdogs[ODOMETRY]
        stamp = watchdog.stamp or 0
        other = stamp if watchdog.other_possible_time is None else watchdog.other_possible_time
        return Situation(
            points=self.guard.contact.heeded(self._senses.surroundings.points(now)),
            motion=odometry.motion,
            drift=odometry.drift,
            now=now * 1e-9,
            age=(now - min(stamp, other)) * 1e-9,
            least_age=(now - max(stamp, other)) * 1e-9,
            lost_place=odometry.lost_place,
        )

    def _result(
        self, verdict: Verdict, nominal: Floats, slowed_by: tuple[str, ...]
    ) -> FilterResult:
        lapses = verdict.lapses + self._senses.lapses()
        result = FilterResult(verdict.command, Status.PASSED, "", (), *verdict.closest, lapses)
        if not len(verdict.too_late_for) and verdict.command.tolist() == nominal.tolist():
            return result
        labels = self._senses.surroundings.labels
        names = [labels[label] for points in self._binding for label in points["label"].tolist()]
        result.binding = list(dict.fromkeys([*names, *slowed_by, *verdict.slowed_by]))
        if len(verdict.too_late_for):
            result.status = Status.INFEASIBLE
            result.reason = "the base cannot stop outside the margin"
        else:
            result.status = Status.MODIFIED
            result.reason = f"limited by {', '.join(result.binding) or 'the margin'}"
        return result

    def _note_blockage(self, now: int, result: FilterResult, asked: Floats) -> None:
        """If the robot has been held still against the twist `asked`, say so in `result`."""
        is_held = _is_held_still(asked, result.command, self._config.max_speed)
        result.blocked_for = self._blockage.update(now, is_held)
        if not result.blocked_for:
            return
        if result.status is Status.MODIFIED:
            result.reason = f"blocked by {', '.join(result.binding)} for {result.blocked_for:.1f} s"
        points = NearbyPoint.joined(self._binding)
        surroundings = self._senses.surroundings
        for label in points["label"][points["clearance"] < 0.0]:
            if source := surroundings.sources.get(surroundings.labels[label]):
                result.reason += f"; it is inside the footprint: {source.advice_if_inside}"
                return


class BlockageTimer:
    """Measures how long the robot has been held still."""

    def __init__(self) -> None:
        self._since: int | None = None

    def clear(self) -> None:
        """Note that nothing holds the robot."""
        self._since = None

    def update(self, now: int, is_held: bool) -> float:
        """Return how long the robot has been held [s], or 0 if that is too short to report."""
        if not is_held:
            self.clear()
            return 0.0
        if self._since is None:
            self._since = now
        duration = (now - self._since) * 1e-9
        return duration if duration >= _REPORTED_AFTER else 0.0


def _pace(asked: Floats, twist: Floats) -> float:
    """Return the speed of `twist`, or its turn rate if `asked` is a turn on the spot."""
    *velocity, turn_rate = twist.tolist()
    return math.hypot(*velocity) if any(asked[:3].tolist()) else abs(turn_rate)


def _is_held_still(asked: Floats, command: Floats, max_speed: float = math.inf) -> bool:
    return _pace(asked, command) < _HELD_STILL * min(_pace(asked, asked), max_speed)
