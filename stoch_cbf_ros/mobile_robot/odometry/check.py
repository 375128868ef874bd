"""Checks an odometry's pose against its twist, and finds out which to believe if they disagree.

Each gives the distance moved in the last moments. So do the commands that were sent, more roughly,
and they decide between the two.
"""

import enum
import math
from typing import NamedTuple

_WINDOW = 0.3  # the time constant with which the distances are forgotten [s]
_SMOOTHING = 0.06  # of a velocity that is taken from the pose [s]
_SHARE = 0.35  # of the larger distance, by which the two may differ; a twist often lags
_NOISE_MEMORY = 0.02  # the weight of each sample in the estimate of the pose's noise
_UNMOVED_FOR = 0.6  # a robot that is commanded for this long should have moved [s]


class Witness(enum.Enum):
    """What is believed about the robot's motion. Each value says so to the user."""

    BOTH = ""
    POSE = "its twist disagrees with its pose, so the pose alone is used"
    TWIST = "its pose disagrees with its twist, so the twist alone is used"
    COMMANDS = "it shows no motion although the robot is commanded to move"
    NEITHER = "its pose and its twist disagree with each other and with the commands"


class Checked(NamedTuple):
    """One sample's motion, as far as it is believed."""

    step: complex
    velocity: complex


class MotionCheck:
    """The check of one kind of motion. A planar vector is a complex number, and any other is real.

    Args:
        tolerance: The least disagreement that counts [m or rad].
        response_time: The robot's delay and lag together [s].
        braking: Its sure deceleration [m/s² or rad/s²].

    Attributes:
        believed: The witness that is believed now.
        unmoved_for: For how long the robot has been commanded since it last showed motion [s].
    """

    def __init__(self, tolerance: float, response_time: float, braking: float) -> None:
        self.believed = Witness.BOTH
        self._tolerance = tolerance
        self._response_time = max(response_time, 1e-3)
        self._braking = braking
        self._by_pose = self._by_twist = self._by_commands = 0j
        self._last_velocity = self._last_mismatch = 0j
        self._pose_velocity = self._commanded_velocity = 0j
        self._noise = 0.0
        self._pose_frozen_for = 0.0
        self.unmoved_for = 0.0
        self._unshown = 0.0  # how far those commands would have taken it [m or rad]

    def update(
        self, period: float, step: complex | None, velocity: complex, command: complex
    ) -> Checked:
        """Take one sample, and return what to believe of it.

        Args:
            period: The time since the last sample [s].
            step: The change of the pose since then, or None if the pose jumped.
            velocity: The twist now.
            command: The command that the robot is following.
        """
        twist_step = 0.5 * (self._last_velocity + velocity) * period
        self._last_velocity = velocity
        self._follow_command(period, command)
        if step is None:
            step = (self._pose_velocity if self.believed is Witness.POSE else velocity) * period
        elif period > 0.0:
            self._observe(period, step, twist_step, command)
            before = self.believed
            self.believed = self._judge()
            if self.believed is Witness.TWIST:
                # At first it also makes up for what the pose has missed so far.
                missed = self._by_twist - twist_step - (self._by_pose - step)
                step = twist_step + (0.0 if before is Witness.TWIST else missed)
        if self.believed is Witness.POSE:
            return Checked(step, self._pose_velocity)
        if self.believed is Witness.COMMANDS:
            return Checked(step, self._commanded_velocity)
        return Checked(step, velocity)

    def _follow_command(self, period: float, command: complex) -> None:
        change = (command - self._commanded_velocity) * min(period / self._response_time, 1.0)
        if _along(change, self._commanded_velocity) < 0.0 and abs(change) > self._braking * period:
            change *= self._braking * period / abs(change)
        self._commanded_velocity += change

    def _observe(self, period: float, step: complex, twist_step: complex, command: complex) -> None:
        kept = math.exp(-period / _WINDOW)
        self._by_pose = kept * self._by_pose + step
        self._by_twist = kept * self._by_twist + twist_step
        self._by_commands = kept * self._by_commands + self._commanded_velocity * period
        smoothing = -math.expm1(-period / _SMOOTHING)
        self._pose_velocity += smoothing * (step / period - self._pose_velocity)
        mismatch = step - twist_step
        self._noise += _NOISE_MEMORY * (abs(mismatch - self._last_mismatch) - self._noise)
        self._last_mismatch = mismatch
        self._pose_frozen_for = 0.0 if step else self._pose_frozen_for + period
        if step or twist_step:
            self.unmoved_for = self._unshown = 0.0
        elif command:  # a pause proves nothing, so only motion starts the count again
            self.unmoved_for += period
            self._unshown += abs(command) * period

    def _judge(self) -> Witness:
        pose, twist, commands = self._by_pose, self._by_twist, self._by_commands
        should_have_moved = self.unmoved_for > _UNMOVED_FOR + self._response_time
        if should_have_moved and self._unshown > self._tolerance:
            return Witness.COMMANDS
        tolerance = self._tolerance + 2.0 * self._noise
        if self._pose_frozen_for > _WINDOW:  # then even a creep shows the fault
            tolerance *= 0.25
        larger = max(abs(pose), abs(twist))
        if abs(pose - twist) <= tolerance + _SHARE * larger:
            # At rest a faulty witness agrees too, so only motion clears it.
            in_doubt = self.believed in (Witness.POSE, Witness.TWIST)
            cleared = larger > 2.0 * tolerance and abs(pose - twist) < _SHARE * larger
            return self.believed if in_doubt and not cleared else Witness.BOTH
        if abs(twist) < _SHARE * abs(pose) or abs(commands) < _SHARE * abs(twist):
            return Witness.POSE
        twist_is_better = abs(pose) < _SHARE * abs(twist) or (
            abs(twist - commands) < abs(pose - commands)
        )
        if _along(twist if twist_is_better else pose, commands) < 0.0:
            return Witness.NEITHER
        return Witness.TWIST if twist_is_better else Witness.POSE


def _along(one: complex, other: complex) -> float:
    """Return the dot product."""
    return (one * other.conjugate()).real
