"""Permission to touch for a stated time, as docking needs."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.parameters.base import LONGEST_CONTACT, BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.surroundings import Surroundings


class ContactPermit:
    """While it holds, what the sensors see stops nothing, and the robot only creeps.

    It creeps if it moves no faster than `contact_speed`, and if turning moves its outline no
    faster than that either. All times are steady times [ns].
    """

    def __init__(self, config: BaseParameters, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self._ends = 0
        self._left = 0
        self.reconfigure(config)

    @property
    def holds(self) -> bool:
        """Whether contact is allowed."""
        return self._left > 0

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters, or a new footprint."""
        speed = config.contact_speed
        self._fastest = np.array([speed, speed, speed, speed / RobotModel(config).outer_radius])

    def grant(self, now: int, duration: float) -> None:
        """Allow contact for `duration` [s] from `now`, in place of any earlier permission."""
        if not 0.0 <= duration <= LONGEST_CONTACT:
            raise InputError(f"duration must be from 0 to {LONGEST_CONTACT:g} s; got {duration}")
        self._ends = now + nanoseconds(duration)
        self._left = self._ends - now
        self._surroundings.waive_sensors(self.holds)

    def advance(self, now: int) -> None:
        """Let the time run, and the permission expire."""
        if self.holds:
            self._left = self._ends - now
            self._surroundings.waive_sensors(self.holds)

    def slowed(self, twist: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Return `twist` at a creep along the same curve, and `limits` (2, 4) narrowed to that."""
        fastest = self._fastest
        excess = max(math.hypot(*twist[:3]) / fastest[0], abs(twist[3]) / fastest[3], 1.0)
        return np.clip(twist / excess, -fastest, fastest), np.clip(limits, -fastest, fastest)

    def explain(self, result: FilterResult, was_slowed: bool) -> None:
        """Add the permission to a result that was found under it."""
        result.lapses += (Lapse.CONTACT_ALLOWED,)
        if was_slowed:
            result.binding = [*result.binding, "contact_speed"]
        if was_slowed and result.status is Status.PASSED:
            result.status = Status.MODIFIED
            result.reason = "limited by contact_speed"

    def notice(self) -> str:
        """Return for how long contact is still allowed, or an empty string."""
        return f"contact is allowed for another {self._left * 1e-9:.1f} s" if self.holds else ""
