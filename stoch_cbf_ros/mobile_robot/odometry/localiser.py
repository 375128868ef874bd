"""How well the robot's pose is known in a frame of the world.

The odometry's covariance describes its own frame. A localiser moves that frame within the map, and
so cancels that error and puts its own in its place.
"""

from typing import Any, NamedTuple

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames
from stoch_cbf_ros.mobile_robot.odometry.covariances import PoseError, pose_error
from stoch_cbf_ros.mobile_robot.odometry.history import OdometryHistory
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel


class LocaliserReading(NamedTuple):
    """What a PoseWithCovarianceStamped says of its error. The pose itself comes from tf."""

    stamp: int  # [ns]
    frame: str
    covariance: Floats  # 36 values, row by row


class Localiser:
    """Keeps the error that came last on `localiser_topic`, and lets it grow as the robot drives."""

    def __init__(self, config: BaseParameters, odometry: OdometryHistory, frames: Frames) -> None:
        self._odometry = odometry
        self._frames = frames
        self._error: PoseError | None = None
        self._odometer = 0.0  # at that message [m]
        self._unstated_in = ""  # a frame in which nothing states the error
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters."""
        self._config = config
        self._flies = RobotModel(config).drive.flies

    def read(self, message: Any) -> LocaliserReading:
        """Return the contents of a `geometry_msgs/PoseWithCovarianceStamped` message."""
        header = message.header
        return LocaliserReading(stamp_of(header), header.frame_id, message.pose.covariance)

    def update(self, stamp: int, reading: LocaliserReading) -> None:
        """Take the error as of `stamp` [ns], or raise `InputError` if it is unusable."""
        self._error = pose_error(reading.covariance, self._flies, self._config.covariance_floor)
        self._odometer = self._odometry.at(stamp).odometer

    def variance_in(self, frame: str, lever: float) -> float:
        """Return the variance [m²] in `frame` of a point `lever` [m] from the robot's origin.

        Raises:
            InputError: If the pose is not known there.
        """
        config = self._config
        odometry = self._odometry
        odometry.require_true_pose()
        if not self._frames.is_corrected(odometry.frame, frame):
            return odometry.pose_error().at(lever)
        if not config.localiser_topic:
            self._unstated_in = frame
            return PoseError(config.covariance_floor, config.covariance_floor).at(lever)
        if self._error is None:
            raise InputError(f"no {config.localiser_topic} received yet")
        driven = max(odometry.pose.odometer - self._odometer, 0.0)
        return self._error.at(lever + driven) + config.tracking_noise**2 * driven

    def notice(self) -> str:
        """Return a warning if a margin leaves the localiser's error out, or an empty string."""
        if not self._unstated_in or self._config.padding:
            return ""
        return (
            f"the margins leave out the localiser's error in '{self._unstated_in}': set "
            "localiser_topic or padding"
        )
