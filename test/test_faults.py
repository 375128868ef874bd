"""Arbitrary input, lossy links, and nodes that die."""

import gc
import heapq
import itertools
import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.fixed_rate.pairing import SamplePairing
from stoch_cbf_ros.loading import NODES, load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.dispatch import dispatch
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.readings import scan_reading
from stoch_cbf_ros.mobile_robot.simulator.planner import GoalSeeker
from stoch_cbf_ros.mobile_robot.simulator.plant import MobileRobotPlant
from stoch_cbf_ros.modes import mode_of

from base_messages import SECOND, odometry, scan, twist

ODD = [math.nan, math.inf, -math.inf, 1e308, -1e30, 0.0, 5e-324]
numbers = st.one_of(st.floats(-3, 3), st.floats(0.2, 1), st.floats(0.2, 1), st.sampled_from(ODD))
# Mostly a short time, sometimes a gap or a jump of the clock.
steps = st.sampled_from([0.0, 0.01, 0.02, 0.02, 0.05, 0.05, 0.1, 0.3, 0.7, 1e4, -0.01, -50.0])
skews = st.sampled_from([0.0] * 8 + [-0.1, 0.1, -5.0, 5.0])


def events(kinds):
    return st.lists(
        st.tuples(st.sampled_from(kinds), steps, skews, numbers, numbers, numbers),
        min_size=25,
        max_size=60,
    )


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
def test_a_base_s_output_is_finite_within_limits_and_never_moves_on_stale_data(changes, sequence):
    pipeline, time, heard, output = BasePipeline(BaseConfig(**changes)), 100.0, {}, np.zeros(4)
    for kind, step, skew, a, b, c in sequence:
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
                else dispatch(pipeline, now, source, messages[source])
            )
            heard.setdefault(source, []).append(time if source == "command" else stamp)
            if result is not None:
                output = result.command
                assert (np.abs(output) <= [0.5, 0.5 * bool(changes), 0, 2]).all()
            if source != "odom" and output.any():  # odometry alone does not always lead to a check
                assert all(any(abs(time - t) <= 0.5 for t in heard.get(s, [])) for s in messages)


SWARM = load_config("swarm.yaml", {"agents": 3, "command_delay": 0.04, "walls": [1, 0, -400]})


@settings(max_examples=150)
@pytest.mark.parametrize("changes", [{}, {"condition": "rcbf", "decentralized": True}])
@given(events(["estimate", "nominal", "both", "both", "tick"]), st.integers(0, 3))
def test_a_swarm_s_output_is_finite_within_limits_and_only_brakes_on_stale_data(
    changes, sequence, field
):
    config = SWARM.changed(**changes)
    pipeline, time, heard = mode_of(config).pipeline(), 100.0, {"estimate": [], "nominal": []}
    for kind, step, skew, a, b, c in sequence:
        time = max(time + step, 10.0)
        stamp, estimate = (
            round((time + skew) * SECOND),
            config.settings().steady_estimate(config.arena()),
        )
        with np.errstate(all="ignore"):
            estimate.state[:] = np.arange(12).reshape(3, 2, 2) * 5.0
            estimate[field][0] *= a
            estimate.state[1, 1] = b
        if kind in ("estimate", "both"):
            pipeline.on_estimate(stamp, estimate)
            heard["estimate"].append(time + skew)
        if kind in ("nominal", "both"):
            pipeline.on_nominal(stamp, np.full((3, 2), 20 * c))
            heard["nominal"].append(time + skew)
        result = pipeline.step(round(time * SECOND))
        assert (np.abs(result.command) <= 30).all()
        if result.status is not Status.STOPPED:
            assert any(abs(time - t) <= 0.25 + 1e-6 for t in heard["estimate"])
            assert any(abs(time - t) <= 0.5 + 1e-6 for t in heard["nominal"])


class LossyLinks:
    """Of all messages, a tenth are dropped, and a tenth are delayed past later ones."""

    def __init__(self):
        self._random, self._queue, self._order = (
            np.random.default_rng(0).random,
            [],
            itertools.count(),
        )

    def send(self, now, deliver, *message):
        if (fate := self._random()) > 0.1:
            delay = round(self._random() * 0.2 * SECOND) if fate < 0.2 else 0
            heapq.heappush(self._queue, (now + delay, next(self._order), deliver, message))

    def deliver(self, now):
        while self._queue and self._queue[0][0] <= now:
            _, _, deliver, message = heapq.heappop(self._queue)
            deliver(*message)


def ten_minutes(tick, plant, flagged_at):
    for step in range(30_000):
        if step == 10_000:
            gc.collect()
            blocks = sys.getallocatedblocks()
        tick()
        assert plant.clearance >= 0 or plant.stamp - flagged_at[0] < 2 * SECOND
    gc.collect()
    assert sys.getallocatedblocks() < blocks + 1000


def test_a_swarm_in_a_jam_over_lossy_links():
    parts = mode_of(
        load_config(
            "swarm.yaml",
            {
                "horizon": 600,
                "agents": 6,
                "layout": "listed",
                "starts": [[40 * n, n] for n in range(6)],
                "goals": [0] * 12,
            },
        )
    )
    plant, estimator, planner, pipeline = (
        parts.plant(),
        parts.estimator(),
        parts.planner(),
        parts.pipeline(),
    )
    links, pairing, held, flagged_at, modified = (
        LossyLinks(),
        SamplePairing(SECOND // 50),
        [plant.applied],
        [-math.inf],
        [0],
    )

    def estimate_from(samples):
        for sample in samples:
            if (estimate := estimator.update(*sample)) is not None:
                links.send(plant.stamp, pipeline.on_estimate, sample.stamp, estimate)
                links.send(plant.stamp, pipeline.on_nominal, sample.stamp, planner(estimate.state))

    def tick():
        now = plant.stamp
        links.send(now, lambda *m: estimate_from(pairing.on_applied(*m)), now, plant.applied)
        links.send(
            now, lambda *m: estimate_from(pairing.on_measurement(*m)), now, plant.measurement, None
        )
        links.deliver(now)
        result = pipeline.step(now)
        flagged_at[0] = now if result.lapses else flagged_at[0]
        modified[0] += result.status is Status.MODIFIED
        links.send(now, held.__setitem__, 0, result.command)
        links.deliver(now)
        plant.step(held[0])

    ten_minutes(tick, plant, flagged_at)
    assert modified[0] > 25_000 and plant.min_distance < 20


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


@pytest.mark.parametrize(
    "config, settings",
    [
        ("swarm.yaml", {"agents": 4, "layout_radius": 3000, "planner_max_speed": 10, "rate": 25}),
        ("diff_drive.yaml", {"world": "empty", "max_speed": 0.2, "use_sim_time": True}),
    ],
)
def test_each_node_can_be_killed_and_restarted(ros, config, settings):
    from stoch_cbf_msgs.msg import GroundTruth

    truths, is_swarm = ros.listen(GroundTruth, "ground_truth"), "agents" in settings
    if is_swarm:  # quiet enough to tell rest from motion
        settings = {**settings, "position_noise": 0.05, "velocity_noise": 0.05}

    def start(name):
        remap = ["odom:=odometry/filtered"] * (name == "safety_filter_node")
        return ros.start(name, config, remap, horizon=3000, **settings)

    def speed():
        """As a share of the planner's."""
        if len(truths) < 11:
            return math.nan
        travelled = math.dist(truths[-1].state[:2], truths[-11].state[:2])
        return travelled / (0.4 * 10 if is_swarm else 0.2 * 0.2)

    nodes = {name: start(name) for name in NODES}
    for name in reversed(NODES):
        ros.until(lambda: speed() > 0.7)
        nodes[name].kill()
        if name != "simulator_node":
            ros.until(lambda: speed() < 0.1)
        assert truths[-1].min_clearance > 0
        ros.idle(0.2)
        truths.clear()
        nodes[name] = start(name)
    ros.until(lambda: speed() > 0.7)
    assert all(node.poll() is None for node in nodes.values())
