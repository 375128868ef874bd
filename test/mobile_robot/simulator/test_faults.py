"""The filter on a simulated robot whose sensors, clocks and odometry have faults."""

import numpy as np
import pytest

from stoch_cbf_ros import ConfigError, evaluate, load_config
from stoch_cbf_ros.mobile_robot.parameters.simulation import FAULTS
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun

WALL = load_config("diff_drive.yaml", {"world": "wall", "horizon": 7})
CLOUD = {"scan_topics": "", "cloud_topics": ["cloud"], "sensor_poses": ["cloud 0 0 0.5 0 0 0"]}


def inputs_and_clearance(config):
    """Run to the end. Return all that the pipeline was given, as text, and the least clearance."""
    run, inputs = MobileRobotRun(config), []

    def noting(call):
        def noted(now, *data):
            inputs.append(repr((now, [np.asarray(field).tobytes() for field in data[-1]])))
            return call(now, *data)

        return noted

    run.pipeline.on_reading = noting(run.pipeline.on_reading)
    run.pipeline.on_odometry = noting(run.pipeline.on_odometry)
    while not run.plant.finished:
        run.step()
    return inputs, run.plant.min_clearance


@pytest.fixture(scope="module")
def sound_inputs():
    return inputs_and_clearance(WALL)[0]


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_changes_the_data_and_the_robot_still_drives_up_to_the_wall(fault, sound_inputs):
    inputs, clearance = inputs_and_clearance(WALL.changed(faults=[fault]))
    assert inputs != sound_inputs and 0.03 < clearance < 0.2


def test_a_3d_lidar_loses_the_wall_from_view_and_only_memory_stops_the_robot():
    assert inputs_and_clearance(WALL.changed(**CLOUD))[1] > 0.05
    assert inputs_and_clearance(WALL.changed(**CLOUD, memory=0))[1] < 0


@pytest.mark.slow
def test_a_random_mix_in_clutter_touches_nothing():
    config = load_config("diff_drive.yaml", {"horizon": 12, "faults": "random"})
    assert not evaluate(config, range(5000, 5030)).failing_seeds


@pytest.mark.parametrize(
    "zone", [{"keep_out": ["1 -5 2 -5 2 5 1 5"]}, {"geofence": [-1, -1, 1, -1, 1, 1, -1, 1]}]
)
def test_driving_through_a_zone_is_a_violation(zone):
    config = WALL.changed(world="empty", **zone)
    assert evaluate(config, [0], "planner").failing_seeds == [0]
    assert 0 < evaluate(config, [0]).outcomes[0].min_clearance < 0.15


def test_an_unknown_fault_is_refused_with_the_choices():
    with pytest.raises(ConfigError, match="random, dropouts"):
        WALL.changed(faults=["fog"])
