"""Checks the planner's command against all that is known, and says why it was changed."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.contact import ContactPermit
from stoch_cbf_ros.mobile_robot.guard.unseen_space import UnseenSpace
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.senses import ODOMETRY, Senses
from stoch_cbf_ros.mobile_robot.steering.prediction import MODELS, when_command_takes_effect
from stoch_cbf_ros.mobile_robot.steering.twist_filter import Situation, TwistFilter


class CommandCheck:
    """Puts a command through the filter, in the situation that the senses show.

    Args:
        config: The robot and the risk.
        senses: Where the robot is, and what is around it.
        sent: The commands that have gone out, some of which the robot has yet to follow.

    Attributes:
        filter: Finds the safe twist.
        contact: The permission to touch.
    """

    def __init__(self, config: BaseParameters, senses: Senses, sent: CommandLog) -> None:
        self._config = config
        self._senses = senses
        self._sent = sent
        self._unseen = UnseenSpace(config, senses.surroundings)
        self._blockage = BlockageTimer()
        self.filter = TwistFilter(config, senses.surroundings.labels, self._unseen)
        self.contact = ContactPermit(config, senses.surroundings)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters, a new footprint or a raised noise."""
        self._config = config
        self._unseen.reconfigure(config)
        self.filter.reconfigure(config)
        self.contact.reconfigure(config)

    def check(self, now: int, nominal: Floats, limits: Floats) -> FilterResult:
        """Return the safe command for the twist `nominal`, within `limits` of shape (2, 4).

        `now` is the steady time [ns]. The caller has made sure that all inputs are fresh.
        """
        senses = self._senses
        if failure := self._unseen.failure_ahead(nominal):
            return self.stop(failure, (Lapse.STOPPED,))
        try:
            points = senses.surroundings.points(now)
        except InputError as error:
            return self.stop(str(error), (Lapse.STOPPED,))
        odometry = senses.odometry
        predicted = self._predicted(now)
        situation = Situation(points, odometry.motion, predicted, odometry.drift, now * 1e-9)
        asked = nominal
        if self.contact.holds:
            asked, limits = self.contact.slowed(asked, limits)
        result = self.filter.filter(asked, limits, situation)
        self._note_blockage(now, result, asked)
        if self.contact.holds:
            self.contact.explain(result, was_slowed=asked.tolist() != nominal.tolist())
        result.lapses += senses.lapses()
        return result

    def stop(self, reason: str, lapses: tuple[Lapse, ...]) -> FilterResult:
        """Return a zero command, and end any detour."""
        self._blockage.clear()
        self.filter.note_stop()
        return FilterResult(np.zeros(4), Status.STOPPED, reason, lapses=lapses)

    def _predicted(self, now: int) -> Table[Motion]:
        """Return each model's motion at the moment when a command that is sent now takes effect."""
        watchdog = self._senses.watchdogs[ODOMETRY]
        predicted = self._carried_forward(now, watchdog.stamp or 0)
        if watchdog.other_possible_time is not None:
            # The odometry's age is in doubt, so the robot may not have slowed as much as it seems.
            other = self._carried_forward(now, watchdog.other_possible_time)["twist"]
            twist = predicted["twist"]
            predicted["twist"] = np.where(np.abs(other) > np.abs(twist), other, twist)
        return predicted

    def _carried_forward(self, now: int, measured_at: int) -> Table[Motion]:
        measured = self._senses.odometry.motion
        age = (now - measured_at) * 1e-9
        sent = self._sent
        motion = Motion.empty(MODELS)
        when_command_takes_effect(
            self.filter.params, measured, sent.ring, sent.newest, age, now * 1e-9, motion
        )
        return motion

    def _note_blockage(self, now: int, result: FilterResult, asked: Floats) -> None:
        """If the robot has been held still against the twist `asked`, say so in `result`."""
        if result.status is Status.PASSED:
            self._blockage.clear()
            return
        held = self._blockage.update(now, asked, result.command, self._config.max_speed)
        if not held:
            return
        result.blocked_for = held
        if result.status is Status.MODIFIED:
            result.reason = f"blocked by {', '.join(result.binding)} for {held:.1f} s"
        sources = self._senses.surroundings.sources
        if inside := sorted(self.filter.labels_inside_footprint() & sources.keys()):
            result.reason += f"; it is inside the footprint: {sources[inside[0]].advice_if_inside}"


_HELD_STILL = 0.1  # the share of the speed asked for, below which the robot counts as held
_REPORTED_AFTER = 0.5  # [s]


class BlockageTimer:
    """Measures how long the robot has been held still."""

    def __init__(self) -> None:
        self._since: int | None = None

    def clear(self) -> None:
        """Note that nothing holds the robot."""
        self._since = None

    def update(self, now: int, nominal: Floats, command: Floats, max_speed: float) -> float:
        """Return how long the robot has been held [s], or 0 if that is too short to report."""
        asked = math.hypot(*nominal[:3])
        given = math.hypot(*command[:3])
        if not asked:  # a turn on the spot
            asked = abs(nominal[3])
            given = abs(command[3])
        if given >= _HELD_STILL * min(asked, max_speed):
            self.clear()
            return 0.0
        if self._since is None:
            self._since = now
        duration = (now - self._since) * 1e-9
        return duration if duration >= _REPORTED_AFTER else 0.0
