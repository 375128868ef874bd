"""Replay's speed on a bag, and its peak memory on that bag and on one ten times as long."""

import argparse
import contextlib
import io
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COPIES = 10
TIMED_PASSES = 3


def delay_stamps(message, delay):
    """Add `delay` [ns] to the message's stamp, or to that of each of its transforms."""
    for item in getattr(message, "transforms", [message]):
        if hasattr(item, "header"):
            stamp = item.header.stamp
            stamp.sec, stamp.nanosec = divmod(stamp.sec * 10**9 + stamp.nanosec + delay, 10**9)


def write_repeated(source, target, copies):
    """Write a bag that holds the recording `source` over and over, with its time running on."""
    from stoch_cbf_ros.replay.bags.bag import open_bag
    from stoch_cbf_ros.replay.bags.decoding import current_types
    from stoch_cbf_ros.replay.bags.writing import new_bag

    with open_bag(source) as bag, new_bag(target) as writer:
        topics = [name for name, topic in bag.topics.items() if topic.kind in current_types().types]
        for copy in range(copies):
            delay = copy * (bag.end - bag.start)
            for recorded, topic, message in bag.messages(topics):
                delay_stamps(message, delay)
                writer.write(topic, recorded + delay, message)


def replay(bag):
    """Run `stoch-cbf replay` in this process. Return its wall time and the bag's length [s]."""
    from stoch_cbf_ros.cli.main import main

    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()) as text:
        started = time.perf_counter()
        main(["replay", bag, "--json", "--out", out])
        wall_time = time.perf_counter() - started
    return wall_time, json.loads(text.getvalue())["duration"]


def measure(bag):
    """Print the figures. The first pass is not timed, since it loads modules and compiled code."""
    _, duration = replay(bag)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    wall_times = [replay(bag)[0] for _ in range(TIMED_PASSES)]
    speed = duration / statistics.median(wall_times)
    print(f"{duration:.0f} s of bag: {speed:.0f} times real time, report included; {peak:.0f} MB")


def measure_short_and_long(bag):
    """Measure each bag in a process of its own, so that each has its own peak of memory."""
    with tempfile.TemporaryDirectory() as scratch:
        longer = Path(scratch, "long")
        write_repeated(bag, longer, COPIES)
        for path in (bag, longer):
            command = [sys.executable, __file__, path, "--measure"]
            subprocess.run(command, check=True, stderr=subprocess.DEVNULL)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", help="a ROS 2 bag that replays with no options")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.bag)
    else:
        measure_short_and_long(arguments.bag)


if __name__ == "__main__":
    main()
