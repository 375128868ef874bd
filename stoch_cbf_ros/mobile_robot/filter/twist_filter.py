"""The safety filter for a base among obstacle points."""

import math
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.filter import nearby as near_points
from stoch_cbf_ros.mobile_robot.filter.margin_relaxation import Relief
from stoch_cbf_ros.mobile_robot.filter.prediction import MOTION_SIZE, TWIST
from stoch_cbf_ros.mobile_robot.filter.rows import LIMIT_ROWS, build_rows, solve_rows
from stoch_cbf_ros.mobile_robot.filter.steering import free_deflection
from stoch_cbf_ros.mobile_robot.filter.stopping import limit_to_stoppable
from stoch_cbf_ros.mobile_robot.robot_model import FilterSettings
from stoch_cbf_ros.qp.checked import CheckedQp, SolverError
from stoch_cbf_ros.qp.rows import Rows, meets_rows

_STEERING_GAIN = 3.0  # turn rate for each radian of deflection [1/s]
_CREEP = 1e-4  # a slower answer is the solver's rounding [m/s]


class TwistFilter:
    """`names` are those of the points' sources. A zero command always passes."""

    def __init__(self, settings: FilterSettings, names: Sequence[str]) -> None:
        self.settings, self._names = settings, names
        self.tuning, self.corners = settings.tuning(), settings.corners()
        self.binding_points: list[Floats] = []  # of the last call, in the base frame
        self._outer_radius = settings.outer_radius
        self._scale = np.array([1.0, 1.0, 1.0, self._outer_radius])
        self._summary = np.zeros(near_points.SUMMARY_SIZE)
        library = settings.solver in ("daqp", "osqp")
        self._library = CheckedQp(4, settings.solver) if library else None
        self._relief, self._side = Relief(settings.band), 1.0

    def warm_up(self) -> None:
        """Compile what only a binding row needs."""
        near, limits = np.ones((1, near_points.SOURCE + 1)), np.array([[-1.0] * 4, [1.0] * 4])
        rows = Rows(*build_rows(self.tuning, near, np.zeros(MOTION_SIZE), limits))
        self._project(np.ones(4), limits, rows)
        free_deflection(self.tuning, near, 0.0, 1.0, 1.0)
        Relief(0.0).apply(near, [1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0], [-1.0] * 3)

    def reach(self, speed: float, turn_rate: float) -> float:
        """How far beyond the outline obstacles can matter, margins aside."""
        settings = self.settings
        sweep = self._outer_radius * turn_rate * (settings.hold + settings.lag)
        sweep += 0.5 * self._outer_radius * turn_rate**2 / settings.max_turn_acceleration
        stop = settings.stopping_distance(speed + settings.obstacle_speed) + speed * settings.lag
        cubic = (speed / settings.rcbf_gain) ** (1 / 3) if settings.condition == "rcbf" else 0.0
        return 2.0 * stop + sweep + cubic + self._outer_radius

    def filter(
        self,
        nominal: Floats,
        limits: Floats,
        points: Floats,
        measured: Floats,
        motion: Floats,
        drift: Floats,
        now: float,
    ) -> FilterResult:
        """`limits` are the lowest and the highest twist; see `gather` for the rest."""
        wanted = np.minimum(np.maximum(nominal, limits[0]), limits[1])
        vx, vy, vz, _ = twist = wanted.tolist()
        moving = motion[TWIST : TWIST + 4].tolist()
        speed = math.hypot(vx, vy, vz)
        # Steering may ask for any turn rate, which moves the outline only if it has corners.
        turn_rate = max(limits[1, 3], -limits[0, 3], abs(moving[3])) if len(self.corners) else 0.0
        reach = self.reach(max(speed, math.hypot(*moving[:3])), turn_rate)
        near = near_points.gather(
            self.tuning, self.corners, points, measured, motion, drift, now, reach, self._summary
        )
        summary = self._summary.tolist()
        margin, stand_off, gamma = summary[:3]
        self._relief.apply(near, summary, [vx, vy, vz])

        rows = Rows(*build_rows(self.tuning, near, motion, limits))
        command, self.binding_points = wanted, []
        if not meets_rows(wanted * self._scale, *rows, len(rows.bound)):
            try:
                command, active = self._solve(wanted, limits, near, rows)
            except SolverError as error:
                return FilterResult(
                    np.zeros(4), Status.STOPPED, str(error), lapses=(Lapse.STOPPED,)
                )
            self.binding_points = [near[point] for point in active]
        culprit, unavoidable = limit_to_stoppable(
            self.tuning, self.corners, near, motion, limits, command
        )
        self.binding_points += [near[point] for point in (culprit, unavoidable) if point >= 0]

        result = FilterResult(command, Status.PASSED, "", (), margin, stand_off, gamma)
        if self._relief.escaping:
            result.lapses = (Lapse.START_OUTSIDE,)
        if unavoidable >= 0 or command.tolist() != nominal.tolist():
            self._explain(result, twist != nominal.tolist(), unavoidable >= 0)
        return result

    def clearance(
        self, points: Floats, motion: Floats, drift: Floats, now: float
    ) -> tuple[float, float]:
        summary = self._summary
        near_points.gather(
            self.tuning, self.corners, points, motion, motion, drift, now, 0.0, summary
        )
        return float(summary[near_points.MARGIN]), float(summary[near_points.STAND_OFF])

    def inside_footprint(self, sensors: int) -> bool:
        """Whether a binding point of one of the first `sensors` sources is within the outline."""
        return any(
            p[near_points.CLEARANCE] < 0.0 and p[near_points.SOURCE] < sensors
            for p in self.binding_points
        )

    def _solve(
        self, wanted: Floats, limits: Floats, near: Floats, rows: Rows
    ) -> tuple[Floats, list[int]]:
        command, active = self._project(wanted, limits, rows)
        vx, vy, _, wz = wanted.tolist()
        speed, settings = math.hypot(vx, vy), self.settings
        if speed > _CREEP and settings.max_deflection:
            blocked = min(max(1.0 - (command[0] * vx + command[1] * vy) / speed**2, 0.0), 1.0)
            length = 2.0 * settings.stopping_distance(speed) + self._outer_radius
            deflection = free_deflection(self.tuning, near, math.atan2(vy, vx), length, self._side)
            if blocked > 0.0 and math.isfinite(deflection):
                self._side = math.copysign(1.0, deflection) if deflection else self._side
                target, weight = wanted.copy(), min(2.0 * blocked, 1.0)
                if settings.drive != "differential":
                    cosine, sine = math.cos(weight * deflection), math.sin(weight * deflection)
                    target[:2] = (
                        cosine * (cosine * vx - sine * vy),
                        cosine * (sine * vx + cosine * vy),
                    )
                elif wz * deflection <= _STEERING_GAIN * deflection**2:  # not turning away yet
                    target[3] += weight * (_STEERING_GAIN * deflection - wz)
                command, active = self._project(target, limits, rows)
        return command, [row - LIMIT_ROWS for row in active.tolist() if row >= LIMIT_ROWS]

    def _project(self, target: Floats, limits: Floats, rows: Rows) -> tuple[Floats, Ints]:
        x = target * self._scale
        if self._library is not None:
            x, solved, active = self._library.solve(x, rows, *(limits * self._scale))
        else:
            solved, active = solve_rows(x, *rows)
        if not solved:
            raise SolverError("the solver failed")
        x[np.abs(x) < _CREEP] = 0.0
        command = np.where(np.abs(x / self._scale - target) < 1e-9, target, x / self._scale)
        return np.minimum(np.maximum(command, limits[0]), limits[1]), active

    def _explain(self, result: FilterResult, limited: bool, unavoidable: bool) -> None:
        sources = (self._names[int(point[near_points.SOURCE])] for point in self.binding_points)
        result.binding = list(dict.fromkeys([*sources, *["limits"] * limited]))
        result.status = Status.MODIFIED
        result.reason = f"limited by {', '.join(result.binding) or 'the margin'}"
        if unavoidable:
            result.status = Status.INFEASIBLE
            result.reason = "the base cannot stop outside the margin"
            result.lapses += (Lapse.INFEASIBLE,)
