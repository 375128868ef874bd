"""Where the robot has been, in a fixed frame of its own that never jumps."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.drives.drive import Twist
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.frames import rotated
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.motion import LONGEST_PROBE, Drift, LostPlace, Motion
from stoch_cbf_ros.mobile_robot.odometry import covariances
from stoch_cbf_ros.mobile_robot.odometry.check import MotionCheck, Witness
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

_SAMPLES_KEPT = 1000
_STAMP_JITTER = 0.05  # [s]
# A change of twist beyond this speed, plus this acceleration, is a spike unless it lasts.
_SPIKE_SPEED = 1.0  # [m/s]
_SPIKE_ACCELERATION = 20.0  # [m/s²]
_LONGEST_SPIKE = 2  # [samples]
_LEAST_DISTANCE = 0.02  # by which pose and twist must disagree for that to count [m]
_LEAST_ANGLE = 0.08  # [rad]
_LONGEST_CHECKED = 0.25  # between two samples [s]
_LARGEST_TWIST = 1e3  # [m/s]


class Pose(NamedTuple):
    """A level pose [m, rad], with the distance that the outline had travelled by then [m]."""

    x: float
    y: float
    z: float
    yaw: float
    odometer: float = 0.0

    def as_motion(self) -> Table[Motion]:
        """Return the pose as a record for compiled code, with a twist of zero."""
        return Motion.one(**self._asdict())

    def as_transform(self) -> Floats:
        """Return the 4 × 4 transform from the base frame to the pose's frame."""
        return frames.from_euler(self.x, self.y, self.z, 0.0, 0.0, self.yaw)


class _Step(NamedTuple):
    """A change of pose, in the base frame at its start [m, rad]."""

    ahead: float
    left: float
    up: float
    turn: float


class _Sample(NamedTuple):
    stamp: int
    pose: Pose


class OdometryHistory:
    """Follows the odometry's steps, but not its jumps.

    Sensed obstacles are relative to the robot, so a correction of its pose must not move them.

    Attributes:
        base_frame: The frame of commands. It is empty until the first odometry has come.
        frame: The odometry's own frame.
        world_pose: The latest pose in that frame.
        pose: The latest pose in the fixed frame.
        twist: The latest twist that is believed.
        jumped: Whether the latest pose lay where no motion could have taken the robot.
        lost_place: What is known of the robot's way while the odometry seems dead; else None.
        motion: `pose` and `twist` as a record.
        drift: The variance that the odometry gains each second.
        tilt: The 4 × 4 transform from the robot's body to its level frame.
    """

    def __init__(
        self, config: BaseParameters, watchdog: TopicWatchdog, tree: frames.Frames
    ) -> None:
        self.reconfigure(config)
        self._watchdog = watchdog
        self._frames = tree
        self._samples: deque[_Sample] = deque(maxlen=_SAMPLES_KEPT)
        response_time = config.command_delay + config.lag
        self._level_check = MotionCheck(_LEAST_DISTANCE, response_time, config.max_deceleration)
        self._climb_check = MotionCheck(_LEAST_DISTANCE, response_time, config.max_deceleration)
        self._turn_check = MotionCheck(_LEAST_ANGLE, response_time, config.max_turn_acceleration)
        self._reported_twist: Twist = (0.0, 0.0, 0.0, 0.0)
        self.jumped = False
        self.lost_place: LostPlace | None = None
        self._spikes_in_a_row = 0
        self._commanded_stop = 0.0  # the stopping distance of the last command [m]
        self._unverified = 0.0  # how far it may have gone since it last showed motion [m]
        self._pose_covariance: Floats = np.zeros(36)
        self.base_frame = ""
        self.frame = ""
        self.world_pose = self.pose = Pose(0.0, 0.0, 0.0, 0.0)
        self.twist: Twist = (0.0, 0.0, 0.0, 0.0)
        self.motion = Motion.zeros(1)
        self.drift = Drift.zeros(1)
        self.tilt = frames.IDENTITY

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters, or a new footprint."""
        self._config = config
        self._robot = RobotModel(config)

    def update(self, stamp: int, odometry: Odometry, command: Floats) -> None:
        """Take in a message whose time is `stamp` [ns], while the robot follows `command`.

        Raises:
            InputError: If the message is unusable. Then nothing has changed.
        """
        base_frame = self._config.base_frame or odometry.child_frame or "base_link"
        self._check(odometry)
        speed_variance = self._variance(odometry.twist_covariance, self._robot.drive.linear_axes)
        turn_variance = self._variance(odometry.twist_covariance, [covariances.YAW_AXIS])
        self._variance(odometry.pose_covariance, [0, 1, covariances.YAW_AXIS])
        if odometry.child_frame and odometry.child_frame != base_frame:
            base_in_child = self._frames.between(odometry.child_frame, base_frame, stamp)
            odometry = _for_base_frame(odometry, base_in_child)

        height, twist, self.tilt = self._robot.drive.levelled(odometry)
        world_pose = Pose(odometry.position[0], odometry.position[1], height, odometry.angles[2])
        if self._samples:
            period = (stamp - self._samples[-1].stamp) * 1e-9
            twist = self._without_spikes(twist, period)
            self._reported_twist = twist
            step, twist = self._checked(self._step_to(world_pose, period), twist, period, command)
            self.pose = self._after(self.pose, step)
            config = self._config
            self.drift["position"] = self._drift_rate(speed_variance, config.max_speed, period)
            self.drift["heading"] = self._drift_rate(turn_variance, config.max_turn_rate, period)
        else:
            self._reported_twist = twist
            self.pose = world_pose
        self._samples.append(_Sample(stamp, self.pose))
        self._pose_covariance = odometry.pose_covariance
        self.twist = twist
        self.motion[0] = (*self.pose, twist)
        self.world_pose = world_pose
        self.base_frame = base_frame
        self.frame = odometry.frame

    def at(self, stamp: int) -> Pose:
        """Return the pose in the fixed frame at a recent time [ns]."""
        later = self._samples[-1]
        if stamp >= later.stamp:
            return self._after(later.pose, self._step_by(self.twist, (stamp - later.stamp) * 1e-9))
        for earlier in reversed(self._samples):
            if earlier.stamp <= stamp:
                share = (stamp - earlier.stamp) / (later.stamp - earlier.stamp)
                pairs = zip(earlier.pose, later.pose, strict=True)
                return Pose(*(start + share * (end - start) for start, end in pairs))
            later = earlier
        return later.pose

    def from_world(self) -> Floats:
        """Return the 4 × 4 transform from the odometry's frame to the fixed frame."""
        return self.pose.as_transform() @ frames.inverse(self.world_pose.as_transform())

    def require_true_pose(self) -> None:
        """Raise `InputError` if `world_pose` does not follow the robot."""
        if Witness.TWIST in self._witnesses():
            raise InputError(self.notice())

    def pose_error(self) -> covariances.PoseError:
        """Return the error of `world_pose` in its own frame, or raise `InputError` if unknown."""
        flies = self._robot.drive.flies
        try:
            return covariances.pose_error(
                self._pose_covariance, flies, self._config.covariance_floor
            )
        except InputError as error:
            raise InputError(f"{self._watchdog.name}: {error}") from None

    def problem(self) -> str:
        """Return why the robot may not move on this odometry, or an empty string if it may."""
        return self.notice() if Witness.NEITHER in self._witnesses() else ""

    def notice(self) -> str:
        """Return what is wrong with the odometry, or an empty string."""
        faults = dict.fromkeys(witness.value for witness in self._witnesses() if witness.value)
        return f"{self._watchdog.name}: {'; '.join(faults)}" if faults else ""

    def _witnesses(self) -> tuple[Witness, ...]:
        return self._level_check.believed, self._climb_check.believed, self._turn_check.believed

    def _check(self, odometry: Odometry) -> None:
        if not (odometry.child_frame and odometry.frame):
            self._watchdog.count("empty frame ids")
        pose_size = sum(map(abs, odometry.position + odometry.angles))
        twist_size = sum(map(abs, odometry.linear + odometry.angular))
        if not (pose_size < frames.LARGEST_POSE and twist_size < _LARGEST_TWIST):
            raise InputError("its pose or twist is NaN, infinite or absurd")

    def _variance(self, covariance: Floats, axes: list[int] | tuple[int, ...]) -> float:
        if variance := covariances.largest_variance(covariance, axes):
            return variance
        self._watchdog.count("zero variances, replaced by covariance_floor")
        return self._config.covariance_floor

    def _drift_rate(self, variance: float, top_speed: float, period: float) -> float:
        """Return the variance that a pose gains each second from a twist with white noise."""
        # An error as large as any speed is a driver's way to say that it does not know the error.
        if variance >= min(top_speed, 1.0) ** 2:
            self._watchdog.count("huge variances, taken to mean unknown")
            variance = self._config.covariance_floor
        return variance * min(period, self._config.estimate_timeout)

    def _without_spikes(self, twist: Twist, period: float) -> Twist:
        """Return `twist`, or the one before it if the change is too sudden to be true."""
        change = math.dist(twist[:3], self._reported_twist[:3])
        change += abs(twist[3] - self._reported_twist[3]) * self._robot.outer_radius
        sudden = change > _SPIKE_SPEED + _SPIKE_ACCELERATION * period
        if sudden and self._spikes_in_a_row < _LONGEST_SPIKE:
            self._spikes_in_a_row += 1
            self._watchdog.count("spikes")
            return self._reported_twist
        self._spikes_in_a_row = 0
        return twist

    def _step_to(self, pose: Pose, period: float) -> _Step | None:
        """Return the step to a new `world_pose`, or None if no motion can explain it."""
        before = self.world_pose
        ahead, left = rotated(pose.x - before.x, pose.y - before.y, -before.yaw)
        up = pose.z - before.z
        turn = math.remainder(pose.yaw - before.yaw, math.tau)
        speed = max(self._config.max_speed, math.hypot(*self._reported_twist[:3]))
        turn_rate = max(self._config.max_turn_rate, abs(self._reported_twist[3]))
        longest = 2.0 * period + _STAMP_JITTER
        too_far = math.hypot(ahead, left, up) > speed * longest
        self.jumped = too_far or abs(turn) > turn_rate * longest
        if self.jumped:
            self._watchdog.count("pose jumps")
            return None
        return _Step(ahead, left, up, turn)

    def _checked(
        self, step: _Step | None, twist: Twist, period: float, command: Floats
    ) -> tuple[_Step, Twist]:
        """Return the step and the twist that are believed, once each is checked by the other."""
        vx, vy, vz, wz = twist
        asked_vx, asked_vy, asked_vz, asked_wz = command.tolist()
        if step is None:
            period = min(period, self._config.estimate_timeout)
        elif period > _LONGEST_CHECKED:  # the twist says little about so long a gap
            return step, twist
        before = self._witnesses()
        turn = self._turn_check.update(period, None if step is None else step.turn, wz, asked_wz)
        climb = self._climb_check.update(period, None if step is None else step.up, vz, asked_vz)
        # A twist points along the heading in the middle of a step.
        halfway = cmath.exp(0.5j * turn.step.real)
        chord = None if step is None else complex(step.ahead, step.left) / halfway
        level = self._level_check.update(
            period, chord, complex(vx, vy), complex(asked_vx, asked_vy)
        )
        self._follow_unshown(period, twist, command, step is None or any(step) or any(twist))
        for witness in set(self._witnesses()) - {Witness.BOTH, *before}:
            self._watchdog.count(witness.value)
        moved = level.step * halfway
        return (
            _Step(moved.real, moved.imag, climb.step.real, turn.step.real),
            (level.velocity.real, level.velocity.imag, climb.velocity.real, turn.velocity.real),
        )

    def _follow_unshown(
        self, period: float, twist: Twist, command: Floats, shows_motion: bool
    ) -> None:
        """Add up the commands of which the odometry shows nothing, and set `lost_place`."""
        speed = math.hypot(*command[:3].tolist())
        stop = self._robot.stopping_distance(speed)
        # A base may gain speed at once and lose it slowly, so each rise costs the longer stop.
        self._unverified += speed * period + max(stop - self._commanded_stop, 0.0)
        self._commanded_stop = stop
        checks = self._level_check, self._climb_check, self._turn_check
        # Each sign of life may be its last.
        if shows_motion or not any(check.unmoved_for for check in checks):
            speed = max(speed, math.hypot(*self.twist[:3]), math.hypot(*twist[:3]))
            self._unverified = self._robot.stopping_distance(speed)
        if shows_motion or Witness.COMMANDS not in self._witnesses():
            self.lost_place = None
            return
        probed = command * (period, period, period, period * self._robot.outer_radius)
        if self.lost_place is not None:
            probed += self.lost_place.probed
        self.lost_place = LostPlace(self._unverified, probed.clip(-LONGEST_PROBE, LONGEST_PROBE))

    def _step_by(self, twist: Twist, duration: float) -> _Step:
        duration = min(duration, self._config.estimate_timeout)
        forward, sideways, up, turn = (duration * rate for rate in twist)
        return _Step(*rotated(forward, sideways, 0.5 * turn), up, turn)

    def _after(self, pose: Pose, step: _Step) -> Pose:
        east, north = rotated(step.ahead, step.left, pose.yaw)
        travelled = math.hypot(step.ahead, step.left, step.up)
        travelled += abs(step.turn) * self._robot.outer_radius
        return Pose(
            x=pose.x + east,
            y=pose.y + north,
            z=pose.z + step.up,
            yaw=pose.yaw + step.turn,
            odometer=pose.odometer + travelled,
        )


def _for_base_frame(odometry: Odometry, base_in_child: Floats) -> Odometry:
    """Return the same motion, described for the base frame instead of the message's child frame."""
    pose = frames.from_euler(*odometry.position, *odometry.angles) @ base_in_child
    to_base = base_in_child[:3, :3].T
    linear = to_base @ (odometry.linear + np.cross(odometry.angular, base_in_child[:3, 3]))
    return odometry._replace(
        position=tuple(pose[:3, 3].tolist()),
        angles=frames.euler_of(pose),
        linear=tuple(linear.tolist()),
        angular=tuple((to_base @ odometry.angular).tolist()),
    )
