"""The one function through which every command that moves the robot leaves: `Guard.check`."""

import math
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.limits import objection, within_limits
from stoch_cbf_ros.mobile_robot.guard.nearby import (
    NONE,
    Closest,
    NearbyPoint,
    Situation,
    nearby_points,
)
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.guard.response import Past
from stoch_cbf_ros.mobile_robot.guard.stopping import reach_of, stoppable
from stoch_cbf_ros.mobile_robot.guard.unseen_space import (
    View,
    slowed_for_lost_place,
    slowed_for_unseen,
)
from stoch_cbf_ros.mobile_robot.guard.waivers import ContactPermit, InsideMargin
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

_NO_POINT = NearbyPoint.zeros(0)


class Verdict(NamedTuple):
    """What may go out, and why that is not the proposal."""

    command: Floats
    refusal: str = ""  # why the proposal was refused outright
    slowed_by: tuple[str, ...] = ()  # the names of the speed limits that it was over
    limited_by: Table[NearbyPoint] = _NO_POINT  # the point that it could not have stopped for
    too_late_for: Table[NearbyPoint] = _NO_POINT  # the point that even a stop may not keep clear of
    lapses: tuple[Lapse, ...] = ()
    closest: Closest = Closest(math.nan, math.nan, math.nan)


class _Outcome(NamedTuple):
    command: Floats
    limited_by: int
    too_late_for: int


class Guard:
    """Lets out no more of a proposal than the robot can stop from. It trusts no proposer.

    Args:
        config: The robot and the risk.
        view: What the sensors cover.
        sent: The commands that have gone out, some of which the robot has yet to follow.

    Attributes:
        robot: What follows from the config about the robot.
        contact: The waiver for docking.
        inside_margin: The waiver for a robot that is too close already.
    """

    def __init__(self, config: BaseParameters, view: View, sent: CommandLog) -> None:
        self._view = view
        self._sent = sent
        self._config = config
        self.contact = ContactPermit()
        self.inside_margin = InsideMargin()
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters, a new footprint or a raised noise."""
        before = self._config
        if (config.footprint, config.robot_radius) != (before.footprint, before.robot_radius):
            self.inside_margin = InsideMargin()  # its floors were those of another outline
        self._config = config
        self._params = filter_params(config)
        self.robot = RobotModel(config)

    def check(
        self, proposal: Floats, nominal: Floats, limits: Floats, situation: Situation
    ) -> Verdict:
        """Return the verdict on a twist that is proposed in place of the planner's `nominal`."""
        if cause := objection(proposal, nominal, limits, self.robot):
            refusal = f"steering proposed a command that {cause}"
            return Verdict(np.zeros(4), refusal, lapses=(Lapse.STOPPED,))
        command, slowed_by = self._slowed(np.array(proposal, float), situation)

        # From here on the command is only scaled down, so all of the above stays true.
        twist = situation.motion["twist"][0]
        sent = self._sent
        past = Past(
            twist, situation.age, situation.least_age, sent.ring, sent.newest, situation.now
        )
        reach, duration = reach_of(self._params, past, command)
        nearby, closest = nearby_points(
            self._params, self.robot.outline, situation, reach, duration
        )
        nearby = self.inside_margin.observe(nearby, self.robot)
        outcome = self._stoppable(nearby, past, command)
        is_waived = self.inside_margin.is_deep
        if self.inside_margin.floors and max(outcome.limited_by, outcome.too_late_for) != NONE:
            heading = command if command.any() else twist  # a stop goes on the way that it went
            relaxed = self.inside_margin.relaxed(nearby, heading, self.robot)
            with_waiver = self._stoppable(relaxed, past, command)
            is_faster = math.hypot(*with_waiver.command[:3]) > math.hypot(*outcome.command[:3])
            if is_faster or with_waiver.too_late_for == NONE != outcome.too_late_for:
                outcome, is_waived = with_waiver, True
                self.inside_margin.in_use |= is_faster

        lapses = {
            Lapse.START_OUTSIDE: is_waived,
            Lapse.INFEASIBLE: outcome.too_late_for != NONE,
            Lapse.CONTACT_ALLOWED: self.contact.holds,
        }
        return Verdict(
            command=outcome.command,
            slowed_by=slowed_by,
            limited_by=_at(nearby, outcome.limited_by),
            too_late_for=_at(nearby, outcome.too_late_for),
            lapses=tuple(lapse for lapse, holds in lapses.items() if holds),
            closest=closest,
        )

    def allowed(
        self, nominal: Floats, limits: Floats, situation: Situation
    ) -> tuple[Floats, tuple[str, ...]]:
        """Return what is left of `nominal` before any obstacle counts, and what has limited it."""
        creeping = self._creeping(nominal)
        limited = within_limits(creeping, limits, self.robot)
        twist, slowed_by = self._slowed(limited, situation)
        if limited.tolist() != creeping.tolist():
            slowed_by = ("limits", *slowed_by)
        return twist, slowed_by if creeping is nominal else (*slowed_by, "contact_speed")

    def closest(self, situation: Situation) -> Closest:
        """Return the outline's distance to the nearest point, and the stand-off there."""
        return nearby_points(self._params, self.robot.outline, situation, 0.0)[1]

    def _slowed(self, twist: Floats, situation: Situation) -> tuple[Floats, tuple[str, ...]]:
        """Return `twist` under the speed limits that depend on the situation, and their names."""
        if self.contact.holds:
            name, slowed = "contact_speed", self._creeping(twist)
        else:
            name = "unseen space"
            slowed = slowed_for_unseen(twist, self._view, self.robot, self._config.unseen_speed)
        slowest = slowed_for_lost_place(slowed, situation, self.robot)
        names = {name: slowed is not twist, "the unknown place": slowest is not slowed}
        return slowest, tuple(name for name, limits in names.items() if limits)

    def _creeping(self, twist: Floats) -> Floats:
        """Return `twist` itself, unless contact is allowed and it moves the outline too fast."""
        if not self.contact.holds:
            return twist
        fastest = max(math.hypot(*twist[:3]), abs(twist[3]) * self.robot.outer_radius)
        excess = fastest / self._config.contact_speed
        return twist / excess if excess > 1.0 + 1e-9 else twist

    def _stoppable(self, nearby: Table[NearbyPoint], past: Past, command: Floats) -> _Outcome:
        if not len(nearby):
            return _Outcome(command, NONE, NONE)
        return _Outcome(*stoppable(self._params, self.robot.outline, nearby, past, command))


def _at(points: Table[NearbyPoint], index: int) -> Table[NearbyPoint]:
    return _NO_POINT if index == NONE else points[index : index + 1]
