"""Writes real bags of a robot that drives at a wall, and reads what a replay makes of them."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.convert import convert
from rosbags.highlevel import AnyReader

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay.bags.bag import open_bag
from stoch_cbf_ros.replay.mobile_robot.driver import MobileRobotReplay
from stoch_cbf_ros.replay.mobile_robot.setup import TopicOptions, choose_topics

from support.paths import PUBLIC_DATA, ROOT
from support.standard_messages import SECOND, STORE, odometry, scan, transform, twist, wall

WALL_CLOCK = 1.7e9  # the time of recording at which `approach` starts [s]
COMMANDS = 59  # in an `approach` of the default duration
SWARM_BAG = ROOT / "test/release_0_1/swarm.mcap"  # a short demo, in lockstep
_RATE = 50  # of the odometry [Hz]

needs_public_data = pytest.mark.skipif(
    not PUBLIC_DATA.exists(), reason="the public recordings are not beside the project"
)


class Entry(NamedTuple):
    recorded: float  # [s]
    topic: str
    message: Any


def approach(duration=6.0, distance=2.0, clock_speed=1.0, prefix=""):
    """Return the entries of a robot that drives at a wall `distance` [m] ahead.

    It obeys each command 0.1 s late, with a lag of 0.2 s. Its laser is mounted backwards, and has
    2 cm of noise. The headers are in simulated time, which runs at `clock_speed` times real time.
    """
    rng = np.random.default_rng(0)
    x = 0.0
    speed = 0.0
    entries = [Entry(WALL_CLOCK, "/tf_static", transform(0, "base_link", "laser", yaw=np.pi))]
    for step in range(1, round(duration * _RATE)):
        time = step / _RATE
        recorded = WALL_CLOCK + time / clock_speed
        x += speed / _RATE
        speed += (1 - np.exp(-0.1)) * (_commanded_speed(step - 6) - speed)
        entries.append(Entry(recorded, f"{prefix}/odom", odometry(time, (x, 0.0, 0.0), (speed,))))
        if step % 5 == 0:
            ranges = wall(distance - x, np.pi) + rng.normal(0, 0.02, 360)
            command = twist(_commanded_speed(step))
            entries.append(Entry(recorded + 0.001, f"{prefix}/scan", scan(time, ranges, "laser")))
            entries.append(Entry(recorded + 0.002, f"{prefix}/cmd_vel", command))
    return entries


def straight_run(sense, seconds=4.0, speed=0.25, scan_clock=0.0, odometry_clock=0.0):
    """Return the entries of a robot that drives along x, with each topic at 10 Hz.

    `sense(x, step)` gives the ranges, from the bearing 0 leftwards, or a whole message. The clocks
    are how far the stamps are ahead of the recorder [s].
    """
    entries = []
    for step in range(round(10 * seconds)):
        time = WALL_CLOCK + step / 10
        x = speed * step / 10
        sensed = sense(x, step)
        if isinstance(sensed, np.ndarray):
            sensed = scan(time + scan_clock, sensed)
        entries.append(Entry(time, "/odom", odometry(time + odometry_clock, (x, 0, 0), (speed,))))
        entries.append(Entry(time + 0.001, "/scan", sensed))
        entries.append(Entry(time + 0.002, "/cmd_vel", twist(speed)))
    return entries


def findings_of(folder, entries, **parameters):
    """Replay `entries` through the drop-in, without the cost of a page."""
    with open_bag(write_bag(folder / "bag", entries)) as bag:
        setup = choose_topics(bag, BaseConfig(**parameters), TopicOptions())
        replay = MobileRobotReplay(bag, setup, False, write_row=lambda row: None, output=None)
        return replay.run(on_progress=lambda time: None)


def _commanded_speed(step):
    """Fast and slow in turn, so that the robot's response shows [m/s]."""
    if step < 5:
        return 0.0
    return 0.4 if step % 100 < 60 else 0.1


def write_bag(path, entries, storage="MCAP", compression=None):
    """Write a rosbag2 folder, and return its path. The options are rosbags' names for them."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for recorded, topic, message in entries:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            data = STORE.serialize_cdr(message, kind)
            writer.write(connections[topic], round(recorded * SECOND), data)
    return path


def write_ros1_bag(path, entries):
    """Write a ROS 1 bag, and return its path, which must end in .bag."""
    source = write_bag(path.with_name("source"), entries)
    no_filters = [()] * 4
    convert([source], path, None, None, None, "file", None, None, *no_filters)
    return path


def read_topic(path, topic):
    """Return a topic's messages, as rosbags decodes them by the bag's own definitions."""
    with AnyReader([path]) as reader:
        return [
            reader.deserialize(data, connection.msgtype)
            for connection, _, data in reader.messages()
            if connection.topic == topic
        ]


def record_demo(folder, *arguments):
    """Run `stoch-cbf demo` as a process of its own, and return its bag and its JSON."""
    command = [sys.executable, "-m", "stoch_cbf_ros.cli.main", "demo", "--json"]
    command += ["--out", folder / "demo", "--record", folder / "bag", *arguments]
    done = subprocess.run(command, capture_output=True, check=True)
    return folder / "bag", json.loads(done.stdout)


def output_of(result, name):
    """Return the path of one of the files of the replay whose JSON is `result`."""
    return Path(result["report"]).with_name(name)


def command_rows(result):
    """Return the rows of that replay's commands.csv, as dicts."""
    with output_of(result, "commands.csv").open() as file:
        return list(csv.DictReader(file))


def file_contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
