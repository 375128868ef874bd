"""Proposes the twist that is nearest to the wanted one, or to its detour, and meets every row."""

import math
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.limits import (
    LOWER,
    UPPER,
    clipped,
    objection,
    turn_rates_for,
    within_limits,
)
from stoch_cbf_ros.mobile_robot.guard.nearby import NONE, NearbyPoint, Situation, nearby_points
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.steering.detours import Choice
from stoch_cbf_ros.mobile_robot.steering.look_ahead import look_ahead
from stoch_cbf_ros.mobile_robot.steering.prediction import when_command_takes_effect
from stoch_cbf_ros.mobile_robot.steering.rows import LIMIT_ROWS, NEVER_BINDS, brake, build_rows
from stoch_cbf_ros.qp.checked import CheckedQp, SolverError
from stoch_cbf_ros.qp.compiled import solve_rows
from stoch_cbf_ros.qp.rows import Rows, meets_rows

_CREEP = 1e-4  # a slower answer is the solver's rounding [m/s]


class Proposal(NamedTuple):
    """A twist for the guard to check, and the points that shaped it."""

    command: Floats
    binding: Table[NearbyPoint]


class Steering:
    """Goes round obstacles, and brakes in good time.

    Args:
        config: The robot and the risk.
        sent: The commands that have gone out, some of which the robot has yet to follow.
    """

    def __init__(self, config: BaseParameters, sent: CommandLog) -> None:
        self._sent = sent
        self._library = CheckedQp(4, config.solver) if config.solver in ("daqp", "osqp") else None
        self._choice = Choice.one(side=1.0)
        self._nearby = NearbyPoint.zeros(0)
        self._binding: list[int] = []  # indices into `_nearby`
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters. A detour under way goes on."""
        self._robot = RobotModel(config)
        self._params = filter_params(config)
        self._delay = config.command_delay
        self._scale = np.array([1.0, 1.0, 1.0, self._robot.outer_radius])

    def warm_up(self) -> None:
        """Compile what only a binding row needs."""
        nearby = NearbyPoint.one(x=1.0, closing=1.0, in_the_way=True)
        limits = np.array([[-1.0] * 4, [1.0] * 4])
        rows = Rows(*build_rows(self._params, nearby, Motion.zeros(1), limits))
        self._project(np.ones(4), limits, rows)
        meets_rows(np.ones(4), *rows, len(rows.bound))
        brake(np.ones(4), rows.values, rows.bound, True)

    def propose(self, wanted: Floats, limits: Floats, situation: Situation) -> Proposal:
        """Return a twist in place of `wanted`, which lies within `limits` of shape (2, 4).

        Raises:
            SolverError: If the QP could not be solved.
        """
        motion = Motion.empty(1)
        sent = self._sent
        times = situation.age, situation.now
        when_command_takes_effect(
            self._params, situation.motion, sent.ring, sent.newest, *times, motion
        )
        self._nearby, _ = nearby_points(
            self._params,
            self._robot.outline,
            situation._replace(motion=motion),
            self._reach(wanted, limits, motion),
            lead=self._delay,
        )
        self._binding = []
        command = self._meet_rows(wanted, limits, motion)
        return Proposal(command, self._nearby[np.array(self._binding, int)])

    def end_detour(self) -> None:
        """Note that the robot was stopped for another reason."""
        self._choice["active"] = False

    def _meet_rows(self, wanted: Floats, limits: Floats, motion: Table[Motion]) -> Floats:
        robot = self._robot
        target = wanted.copy()
        length = robot.look_ahead(math.hypot(*wanted[:3].tolist()))
        avoided, any_in_the_way = look_ahead(
            self._params, robot.outline, self._nearby, motion, length, self._choice, target
        )
        if avoided == NONE and not any_in_the_way:
            return target
        limits = self._without_added_motion(limits, wanted)
        if avoided != NONE:
            self._binding.append(avoided)
            target = within_limits(target, limits, robot)
        if not any_in_the_way:
            return target
        rows = Rows(*build_rows(self._params, self._nearby, motion, limits))
        if meets_rows(target * self._scale, *rows, len(rows.bound)):
            return target
        if robot.keeps_curve:
            return self._braked(target, rows, keep_turn=False)
        brakes_only = LIMIT_ROWS + np.flatnonzero(self._nearby["brakes_only"])
        steering_rows = rows._replace(bound=rows.bound.copy())
        steering_rows.bound[brakes_only] = NEVER_BINDS
        command, active = self._project(target, limits, steering_rows)
        if objection(command, wanted, limits, robot):  # such as a slide along a wall
            return self._braked(target, rows, keep_turn=True)
        self._binding += [row - LIMIT_ROWS for row in active.tolist() if row >= LIMIT_ROWS]
        return self._braked(command, rows, keep_turn=True) if len(brakes_only) else command

    def _without_added_motion(self, limits: Floats, wanted: Floats) -> Floats:
        """Return `limits` narrowed to no more speed than `wanted` has, and no backing off."""
        forward, sideways, up, turn_rate = wanted.tolist()
        speed = math.hypot(forward, sideways, up)
        least_turn, most_turn = turn_rates_for(speed, turn_rate, self._robot.outer_radius)
        lowest, highest = [-speed] * 3 + [least_turn], [speed] * 3 + [most_turn]
        if not self._robot.drive.moves_sideways:
            lowest[0], highest[0] = min(forward, 0.0), max(forward, 0.0)
        return np.array([np.maximum(limits[LOWER], lowest), np.minimum(limits[UPPER], highest)])

    def _braked(self, twist: Floats, rows: Rows, keep_turn: bool) -> Floats:
        scaled = twist * self._scale
        points = slice(LIMIT_ROWS, None)
        binding = brake(scaled, rows.values[points], rows.bound[points], keep_turn)
        if binding == NONE:
            return twist.copy()
        self._binding.append(binding)
        # A part that has all but stopped is dropped whole, so that the course stays as it is.
        slowed = slice(3) if keep_turn and scaled[3] == twist[3] * self._scale[3] else slice(4)
        if np.abs(scaled[slowed]).max() < _CREEP:
            scaled[slowed] = 0.0
        return np.where(scaled == twist * self._scale, twist, scaled / self._scale)

    def _reach(self, wanted: Floats, limits: Floats, motion: Table[Motion]) -> float:
        *velocity, turn_rate = motion["twist"][0].tolist()
        speed = max(math.hypot(*wanted[:3].tolist()), math.hypot(*velocity))
        if not len(self._robot.outline):  # turning does not move a round outline
            return self._robot.reach(speed, 0.0)
        # A detour may ask for any turn rate.
        return self._robot.reach(speed, max(limits[UPPER, 3], -limits[LOWER, 3], abs(turn_rate)))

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
