"""The safety filter for a robot among obstacle points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.guard.limits import LOWER, UPPER, clipped, without_added_motion
from stoch_cbf_ros.mobile_robot.guard.nearby import Closest, Intrusion, NearbyPoint, select_nearby
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.guard.stopping import NONE, limit_to_stoppable
from stoch_cbf_ros.mobile_robot.guard.unseen_space import UnseenSpace
from stoch_cbf_ros.mobile_robot.motion import Drift, Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.steering.braking import brake, share_within
from stoch_cbf_ros.mobile_robot.steering.detours import Choice
from stoch_cbf_ros.mobile_robot.steering.escape import Escape, shrink
from stoch_cbf_ros.mobile_robot.steering.look_ahead import look_ahead
from stoch_cbf_ros.mobile_robot.steering.rows import LIMIT_ROWS, NEVER_BINDS, build_rows
from stoch_cbf_ros.qp.checked import CheckedQp, SolverError
from stoch_cbf_ros.qp.compiled import solve_rows
from stoch_cbf_ros.qp.rows import Rows, meets_rows

_CREEP = 1e-4  # a slower answer is the solver's rounding [m/s]
_MOST_COURSES = 2


class Situation(NamedTuple):
    """What the filter decides on."""

    points: Table[ObstaclePoint]
    measured: Table[Motion]  # the odometry's latest
    predicted: Table[Motion]  # by each model, for the moment at which the next command takes effect
    drift: Table[Drift]
    now: float  # [s]


class TwistFilter:
    """Finds the safe twist that is nearest to the nominal one. A zero command always passes.

    Args:
        config: The robot and the risk.
        labels: The names that the points' `label` fields refer to.
        unseen: Limits the speed towards where no sensor looks.
    """

    def __init__(self, config: BaseParameters, labels: Sequence[str], unseen: UnseenSpace) -> None:
        self._labels = labels
        self._unseen = unseen
        self._slowed_for_unseen = False
        self._library = CheckedQp(4, config.solver) if config.solver in ("daqp", "osqp") else None
        self._escape = Escape()
        self._choice = Choice.one(side=1.0)
        self._nearby = NearbyPoint.zeros(0)
        self._binding: list[int] = []  # indices into `_nearby`
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters. A detour or an escape under way goes on."""
        self.robot = RobotModel(config)
        self.params = filter_params(config)
        self._escape.noise_allowance = self.robot.grazing_allowance
        self._scale = np.array([1.0, 1.0, 1.0, self.robot.outer_radius])

    def warm_up(self) -> None:
        """Compile what only a binding row needs."""
        nearby = NearbyPoint.one(x=1.0, closing=1.0, in_the_way=True)
        limits = np.array([[-1.0] * 4, [1.0] * 4])
        rows = Rows(*build_rows(self.params, nearby, Motion.zeros(1), limits))
        self._project(np.ones(4), limits, rows)
        brake(np.ones(4), rows.values, rows.bound, True)
        share_within(np.ones(4), limits)
        shrink(nearby, 0, 0.0, 0.0, (1.0, 0.0, 0.0))

    def filter(self, nominal: Floats, limits: Floats, situation: Situation) -> FilterResult:
        """Return the checked command for the twist `nominal`, within `limits` of shape (2, 4)."""
        allowed = self._within(nominal, limits)
        wanted = self._unseen.slowed(allowed)
        nearby, closest, intrusion = self._select(situation, self._reach(wanted, limits, situation))
        self._escape.apply(nearby, closest, intrusion, wanted[:3].tolist())
        self._nearby = nearby
        self._binding = []
        self._slowed_for_unseen = wanted is not allowed
        limited = wanted.tolist() != nominal.tolist()
        limits = without_added_motion(limits, wanted, self.robot.drive.moves_sideways)
        try:
            command = self._meet_rows(wanted, limits, situation.predicted)
        except SolverError as error:
            return FilterResult(np.zeros(4), Status.STOPPED, str(error), lapses=(Lapse.STOPPED,))
        command, unavoidable = self._make_stoppable(command, wanted, limits, situation.predicted)

        result = FilterResult(command, Status.PASSED, "", (), *closest)
        if self._escape.active:
            result.lapses = (Lapse.START_OUTSIDE,)
        if unavoidable or command.tolist() != nominal.tolist():
            self._explain(result, limited, unavoidable)
        return result

    def clearance(self, situation: Situation) -> tuple[float, float]:
        """Return the outline's distance to the nearest point, and the stand-off there [m]."""
        _, closest, _ = self._select(situation, 0.0)
        return closest.clearance, closest.stand_off

    def binding_points(self) -> Floats:
        """Return the points that shaped the last command, (count, 3) in the base frame [m]."""
        points = self._nearby[np.array(self._binding, int)]
        return np.column_stack([points["x"], points["y"], points["z"]])

    def note_stop(self) -> None:
        """Note that the last command was a stop that did not come from this filter."""
        self._binding = []
        self._choice["active"] = False

    def labels_inside_footprint(self) -> set[str]:
        """Return the labels of the binding points that lie within the robot's outline."""
        clearances, labels = self._nearby["clearance"], self._nearby["label"]
        return {self._labels[labels[index]] for index in self._binding if clearances[index] < 0.0}

    def _within(self, twist: Floats, limits: Floats) -> Floats:
        if not self.robot.keeps_curve:
            return clipped(twist, limits)
        twist = self.robot.drive.followable(twist)
        return clipped(twist * share_within(twist, limits), limits)

    def _meet_rows(self, wanted: Floats, limits: Floats, motion: Table[Motion]) -> Floats:
        """Return the twist that meets every row, and is nearest to `wanted` or to its detour."""
        target = wanted.copy()
        length = self.robot.look_ahead(math.hypot(*wanted[:3].tolist()))
        avoided, any_in_the_way = look_ahead(
            self.params, self.robot.outline, self._nearby, motion, length, self._choice, target
        )
        if avoided != NONE:
            self._binding.append(avoided)
            target = self._within(target, limits)
        if not any_in_the_way:
            return target
        rows = Rows(*build_rows(self.params, self._nearby, motion, limits))
        if meets_rows(target * self._scale, *rows, len(rows.bound)):
            return target
        if self.robot.keeps_curve:
            return self._braked(target, rows, keep_turn=False)
        brakes_only = LIMIT_ROWS + np.flatnonzero(self._nearby["brakes_only"])
        steering_rows = rows._replace(bound=rows.bound.copy())
        steering_rows.bound[brakes_only] = NEVER_BINDS
        command, active = self._project(target, limits, steering_rows)
        if self.robot.drive.moves_sideways and _adds_motion(command, wanted):
            return self._braked(target, rows, keep_turn=True)
        self._binding += [row - LIMIT_ROWS for row in active.tolist() if row >= LIMIT_ROWS]
        return self._braked(command, rows, keep_turn=True) if len(brakes_only) else command

    def _braked(self, twist: Floats, rows: Rows, keep_turn: bool) -> Floats:
        scaled = twist * self._scale
        points = slice(LIMIT_ROWS, None)
        binding = brake(scaled, rows.values[points], rows.bound[points], keep_turn)
        if binding == NONE:
            return twist.copy()
        self._binding.append(binding)
        return self._unscaled(scaled, twist)

    def _make_stoppable(
        self, command: Floats, wanted: Floats, limits: Floats, motion: Table[Motion]
    ) -> tuple[Floats, bool]:
        """Return a command that passes the stopping check, and whether even halting is too late.

        The QP and the check may each change the course, and a new course may lead where no sensor
        looks. A command that is slowed for that is checked again.
        """
        checked_course = wanted
        for _ in range(_MOST_COURSES):
            if self.robot.drive.moves_sideways and command.tolist() != checked_course.tolist():
                checked_course = self._unseen.slowed(command)
                self._slowed_for_unseen |= checked_course is not command
                command = checked_course.copy()
            culprit, unavoidable = limit_to_stoppable(
                self.params, self.robot.outline, self._nearby, motion, limits, command
            )
            self._binding += [index for index in (culprit, unavoidable) if index != NONE]
            if culprit == NONE or self._unseen.slowed(command) is command:
                return command, unavoidable != NONE
        return np.zeros(4), unavoidable != NONE

    def _reach(self, wanted: Floats, limits: Floats, situation: Situation) -> float:
        *velocity, turn_rate = situation.predicted["twist"][0].tolist()
        speed = max(math.hypot(*wanted[:3].tolist()), math.hypot(*velocity))
        if not len(self.robot.outline):  # turning does not move a round outline
            return self.robot.reach(speed, 0.0)
        # Steering may ask for any turn rate.
        return self.robot.reach(speed, max(limits[UPPER, 3], -limits[LOWER, 3], abs(turn_rate)))

    def _select(
        self, situation: Situation, reach: float
    ) -> tuple[Table[NearbyPoint], Closest, Intrusion]:
        nearby = NearbyPoint.empty(len(situation.points))
        count, closest, intrusion = select_nearby(
            self.params, self.robot.outline, *situation, reach, nearby
        )
        return nearby[:count], closest, intrusion

    def _project(self, target: Floats, limits: Floats, rows: Rows) -> tuple[Floats, Ints]:
        """Return the twist nearest to `target` that meets `rows`, and the active rows."""
        scaled = target * self._scale
        if self._library is not None:
            scaled, solved, active = self._library.solve(scaled, rows, *(limits * self._scale))
        else:
            solved, active = solve_rows(scaled, *rows)
        if not solved:
            raise SolverError("the solver failed")
        return clipped(self._unscaled(scaled, target), limits), active

    def _unscaled(self, scaled: Floats, target: Floats) -> Floats:
        """Return the QP's variables as a twist, free of rounding errors from zero and `target`."""
        twist = np.where(np.abs(scaled) < _CREEP, 0.0, scaled / self._scale)
        return np.where(np.abs(twist - target) < 1e-9, target, twist)

    def _explain(self, result: FilterResult, limited: bool, unavoidable: bool) -> None:
        labels = self._nearby["label"]
        names = [self._labels[labels[index]] for index in self._binding]
        if limited:
            names.append("limits")
        if self._slowed_for_unseen:
            names.append("unseen space")
        result.binding = list(dict.fromkeys(names))
        if unavoidable:
            result.status = Status.INFEASIBLE
            result.reason = "the base cannot stop outside the margin"
            result.lapses += (Lapse.INFEASIBLE,)
        else:
            result.status = Status.MODIFIED
            result.reason = f"limited by {', '.join(result.binding) or 'the margin'}"


def _adds_motion(command: Floats, wanted: Floats) -> bool:
    """Return whether the QP has traded some of a turn for more speed, or for backing off."""
    velocity, asked = command[:3], wanted[:3]
    return bool(velocity @ velocity > asked @ asked + 1e-12 or velocity @ asked < 0.0)
