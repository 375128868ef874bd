"""Range sources."""

import numpy as np
import pytest

from support.robot import NEAR, other_source
from support.standard_messages import (
    stamped,
)


@pytest.mark.parametrize(
    "distance, expected",
    [(NEAR, 0), (-np.inf, 0), (2.0, 0.3), (4.0, 0.3), (np.inf, 0.3), (np.nan, 0)],
)
def test_a_range_sensor(distance, expected):
    limits = {"field_of_view": 0.5, "min_range": 0.02, "max_range": 4.0}
    message = stamped("sensor_msgs/Range", 100, "base_link", range=distance, **limits)
    assert other_source("sonar", message, 0.3, range_topics=["sonar"]).command[0] == expected
