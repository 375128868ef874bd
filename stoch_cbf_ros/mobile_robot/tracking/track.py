"""A Kalman filter for one mover, which keeps its velocity but for white acceleration.

Both axes have the same noise, so one 2 × 2 covariance of position and velocity serves for both.
"""

from stoch_cbf_ros.core.compiling import inlined
from stoch_cbf_ros.core.records import Record
from stoch_cbf_ros.mobile_robot.tracking.profiles import OdometryStamp


class Track(Record):
    """Something that may be moving, in the fixed frame."""

    x: float  # of its centre [m]
    y: float
    vx: float  # [m/s]
    vy: float
    variance: float  # of each coordinate [m²]
    cross_covariance: float  # [m²/s]
    velocity_variance: float  # [m²/s²]
    radius: float  # [m]
    width: float  # of its last segment [m]
    unseen_for: float  # [s]
    anchor_x: float  # a place where its surface was; if that is seen through, it has moved [m]
    anchor_y: float
    anchor_z: float
    anchor_vantage: OdometryStamp  # the robot's, at that time
    anchor_age: float  # [s]
    signs: int  # how many readings have shown it to move
    since_sign: float  # [s]
    is_mover: bool
    mingles: bool  # whether it is passing another mover closely
    intrudes: bool  # whether most of its last segment lay where the sensor had just seen through


@inlined
def predict(track: Track, elapsed: float, acceleration_density: float) -> None:
    """Move the track on by `elapsed` [s], with white acceleration of that density [m²/s³]."""
    track.x += track.vx * elapsed
    track.y += track.vy * elapsed
    noise = acceleration_density * elapsed
    track.variance += elapsed * (2.0 * track.cross_covariance + elapsed * track.velocity_variance)
    track.variance += noise * elapsed**2 / 3.0
    track.cross_covariance += elapsed * (track.velocity_variance + 0.5 * noise)
    track.velocity_variance += noise


@inlined
def correct(track: Track, x: float, y: float, variance: float) -> None:
    """Take in a measured centre [m], with the `variance` of each coordinate [m²]."""
    position_gain = track.variance / (track.variance + variance)
    velocity_gain = track.cross_covariance / (track.variance + variance)
    east, north = x - track.x, y - track.y
    track.x += position_gain * east
    track.y += position_gain * north
    track.vx += velocity_gain * east
    track.vy += velocity_gain * north
    track.velocity_variance -= velocity_gain * track.cross_covariance
    track.cross_covariance *= 1.0 - position_gain
    track.variance *= 1.0 - position_gain
