"""The drop-in under odd values, clock faults and lossy links."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.simulator.planner import GoalSeeker
from stoch_cbf_ros.mobile_robot.simulator.plant import MobileRobotPlant
from stoch_cbf_ros.mobile_robot.sources.scan import scan_reading

from support.faults import LossyLinks, events, ten_minutes
from support.standard_messages import SECOND, odometry, scan, twist


@settings(max_examples=150)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "footprint": (0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2),
            "drive": "omnidirectional",
            "geofence": (-2, -2, 2, -2, 0, 2),
        },
    ],
)
@given(events(["command", "odom", "scan", "tick", "all", "all"]))
@example(sequence=[("all", 0.0, 0.0, 0.3, 0.3, 0.3), ("command", -0.7, 0.0, 0.0, 0.0, 1.0)])
def test_a_base_s_output_is_finite_within_limits_and_never_moves_on_stale_data(changes, sequence):
    pipeline, time, heard, output = BasePipeline(BaseConfig(**changes)), 100.0, {}, np.zeros(4)
    elapsed = 0.0  # a clock that steps back makes no message older
    for kind, step, skew, a, b, c in sequence:
        elapsed += max(step, 0.0)
        time = max(time + step, 10.0)
        now, stamp = round(time * SECOND), time + skew
        with np.errstate(over="ignore"):
            messages = {
                "odom": odometry(stamp, (a, 0.1, 0.2), (b, c), abs(c) * 1e-4, abs(b) * 1e-4),
                "scan": scan(stamp, [a, b, c, 2.0] * 20),
                "command": twist(a, b, c),
            }
        for source in messages if kind == "all" else [kind]:
            result = (
                pipeline.on_tick(now)
                if source == "tick"
                else pipeline.on_message(now, source, messages[source])
            )
            heard.setdefault(source, []).append(elapsed if source == "command" else elapsed + skew)
            if result is not None:
                output = result.command
                assert (np.abs(output) <= [0.5, 0.5 * bool(changes), 0, 2]).all()
            if source != "odom" and output.any():  # odometry alone does not always lead to a check
                assert all(any(abs(elapsed - t) <= 0.5 for t in heard.get(s, [])) for s in messages)


@pytest.mark.slow
def test_a_base_in_clutter_over_lossy_links():
    config = load_config("diff_drive.yaml", {"horizon": 600})
    plant, pipeline, seeker = MobileRobotPlant(config), BasePipeline(config), GoalSeeker(config)
    links, flagged_at = LossyLinks(), [-math.inf]

    def through(call, *message):
        if (result := call(plant.stamp, *message)) is not None:
            flagged_at[0] = plant.stamp if result.lapses else flagged_at[0]
            links.send(plant.stamp, plant.send, result.command)

    def tick():
        now, sample = plant.stamp, plant.odometry()
        links.send(now, through, pipeline.on_odometry, sample)
        if (ranges := plant.scan()) is not None:
            reading = scan_reading(now, "base_link", ranges, 0.0, math.tau / 360, (0.12, 3.5))
            links.send(now, through, pipeline.on_reading, "scan", reading)
        if now % 60_000_000 == 0:
            links.send(now, through, pipeline.on_command, seeker(sample))
        links.deliver(now)
        through(pipeline.on_tick)
        links.deliver(now)
        plant.step()

    ten_minutes(tick, plant, flagged_at)
    assert seeker.progress > 10 and plant.min_clearance > 0
