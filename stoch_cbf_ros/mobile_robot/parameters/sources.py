"""The parameters of the obstacle sources."""

from pydantic import BaseModel, model_validator

from stoch_cbf_ros.core.schema import Names, Numbers, parameter
from stoch_cbf_ros.mobile_robot.parameters.corners import Corners


class SourceParameters(BaseModel):
    """Which sensors, other robots, zones and grids the robot keeps clear of."""

    grid_topics: Names = parameter(
        (), "The latched OccupancyGrid topics, such as a map or a keep-out mask."
    )
    grid_threshold: int = parameter(
        65,
        "A cell of this value or more is blocked. For a costmap, 100 leaves out its inflation.",
        ge=1,
        le=100,
    )
    grid_unknown_is_blocked: bool = parameter(
        False, "Whether unknown cells, and all that lies outside a grid, are blocked too."
    )

    keep_out: Names = parameter(
        (), "Polygons to stay out of, each as one text: `x y x y …`, in `world_frame`.", "m"
    )
    geofence: Corners = parameter((), "A polygon to stay in: x, y, x, y, …, in `world_frame`.", "m")
    altitude_limits: Numbers = parameter((), "The lowest and the highest z for a drone.", "m")
    world_frame: str = parameter("", "The frame of the zones. Empty means the odometry's frame.")
    localiser_topic: str = parameter(
        "",
        "A localiser's PoseWithCovarianceStamped topic, such as `amcl_pose`. Its covariance widens "
        "the margins of zones, grids and other robots. The robot stands until the first has come.",
    )

    peer_topics: Names = parameter((), "The Odometry topics of other robots to keep clear of.")
    peer_radius: float = parameter(0.22, "The radius of each of those robots.", "m", ge=0, le=100)

    range_topics: Names = parameter((), "The Range topics of sonars and infrared sensors.")

    cloud_topics: Names = parameter((), "The PointCloud2 topics that show obstacles.")
    cloud_min_height: float = parameter(
        0.05,
        "A cloud's points that are less than this above the floor are not obstacles. If it is "
        "negative, it and `cloud_max_height` count from the base frame. A drone ignores it.",
        "m",
    )
    cloud_max_height: float = parameter(
        1.0,
        "The robot passes under points that are this high above the floor. A drone ignores it.",
        "m",
    )
    cloud_min_range: float = parameter(
        0.3, "A cloud's sensor is blind nearer than this.", "m", ge=0
    )
    cloud_field_of_view: float = parameter(
        0.0,
        "The horizontal view of a cloud's sensor. 0 means 1 rad, or all round once a point has "
        "come from behind it.",
        "rad",
        ge=0,
        le=6.3,
    )

    scan_topics: Names = parameter(("scan",), "The LaserScan topics that show obstacles.")
    invalid_is_unseen: bool = parameter(
        False,
        "Whether a range of 0, of NaN or beyond the greatest means that the beam is blind, for "
        "every scan. `sensor_views` can say so for one.",
    )

    @property
    def has_zones(self) -> bool:
        """Whether there is any zone, geofence or altitude limit."""
        return bool(self.keep_out or self.geofence or self.altitude_limits)

    @model_validator(mode="after")
    def _heights_are_in_order(self) -> "SourceParameters":
        if self.cloud_min_height >= self.cloud_max_height:
            raise ValueError("cloud_min_height must be below cloud_max_height")
        return self

    @property
    def obstacle_topics(self) -> tuple[str, ...]:
        """The topics of all obstacle sources."""
        sensors = self.scan_topics + self.cloud_topics + self.range_topics
        return sensors + self.peer_topics + self.grid_topics
