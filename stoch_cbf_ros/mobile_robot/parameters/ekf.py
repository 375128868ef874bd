"""The parameters of the mobile robot's EKF."""

from pydantic import BaseModel

from stoch_cbf_ros.core.schema import Names, parameter


class EkfParameters(BaseModel):
    """What `ekf_node` fuses, and how."""

    ekf_odom_topics: Names = parameter(("odom",), "The Odometry topics whose twist the EKF fuses.")
    ekf_imu_topics: Names = parameter((), "The Imu topics whose turn rate the EKF fuses.")
    ekf_pose_topics: Names = parameter((), "The PoseStamped topics that the EKF fuses.")
    ekf_pose_covariance_topics: Names = parameter(
        (), "The PoseWithCovarianceStamped topics that the EKF fuses."
    )
    ekf_twist_topics: Names = parameter(
        (), "The TwistWithCovarianceStamped topics that the EKF fuses."
    )
    ekf_fuse_odom_pose: bool = parameter(
        False, "Whether the EKF also fuses an Odometry's pose, as an absolute measurement."
    )
    ekf_fuse_imu_heading: bool = parameter(
        False, "Whether the EKF also fuses an Imu's heading, as an absolute measurement."
    )
    ekf_position_deviation: float = parameter(
        0.05,
        "The standard deviation assumed for the position of a PoseStamped, which carries none.",
        "m",
        gt=0,
        le=1e3,
    )
    ekf_heading_deviation: float = parameter(
        0.05,
        "The standard deviation assumed for the heading of a PoseStamped, which carries none.",
        "rad",
        gt=0,
        le=10,
    )
    ekf_speed_noise: float = parameter(
        0.5, "How much the EKF expects the speed to change in a second.", "m/s/√s", gt=0, le=1e3
    )
    ekf_turn_noise: float = parameter(
        1.5,
        "How much the EKF expects the turn rate to change in a second.",
        "rad/s/√s",
        gt=0,
        le=1e3,
    )
    ekf_history: float = parameter(
        1.0, "A message that is up to this late is still fused, at its own time.", "s", ge=0, le=10
    )
    ekf_rate: float = parameter(
        50.0, "The most estimates that the EKF publishes in a second.", "Hz", gt=0, le=1e3
    )
    ekf_publish_tf: bool = parameter(False, "Whether the EKF broadcasts its pose on tf.")
    outlier_gate: float = parameter(
        1e-6,
        "The chance that the EKF rejects a good sample as an outlier. With 0 it rejects none.",
        ge=0,
        lt=1,
    )
