"""The parameters of the tracker."""

from pydantic import BaseModel

from stoch_cbf_ros.core.schema import parameter


class TrackingParameters(BaseModel):
    """What the filter assumes about people, and about anything else that moves."""

    mover_speed: float = parameter(
        2.0,
        "The highest speed of the people and other movers that scans and clouds show. With 0 "
        "nothing is tracked, and the world is taken to stand still.",
        "m/s",
        ge=0,
        le=30,
    )
    mover_acceleration: float = parameter(
        1.0,
        "How fast a mover may change its velocity. Its margin allows for that until the robot has "
        "stopped.",
        "m/s²",
        gt=0,
        le=30,
        live=True,
    )
