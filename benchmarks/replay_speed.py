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


def lengthened(source, target, copies):
    """The recording over and over, with its time running on."""
    from stoch_cbf_ros.replay.bags.bag import open_bag
    from stoch_cbf_ros.replay.bags.decoding import current_types
    from stoch_cbf_ros.replay.bags.writing import new_bag

    with open_bag(source) as bag, new_bag(target) as writer:
        topics = [name for name, topic in bag.topics.items() if topic.kind in current_types().types]
        for copy in range(copies):
            shift = copy * (bag.end - bag.start)
            for recorded, topic, message in bag.messages(topics):
                for item in getattr(message, "transforms", [message]):
                    if hasattr(item, "header"):
                        stamp = item.header.stamp
                        stamp.sec, stamp.nanosec = divmod(
                            stamp.sec * 10**9 + stamp.nanosec + shift, 10**9
                        )
                writer.write(topic, recorded + shift, message)


def measure(bag):
    """In this process. The first pass pays for imports and for loading compiled code."""
    from stoch_cbf_ros.cli.main import main

    seconds = []
    for _ in range(4):
        with (
            tempfile.TemporaryDirectory() as out,
            contextlib.redirect_stdout(io.StringIO()) as text,
        ):
            started = time.perf_counter()
            main(["replay", bag, "--json", "--out", out])
            seconds.append(time.perf_counter() - started)
        if len(seconds) == 1:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    duration = json.loads(text.getvalue())["duration"]
    speed = duration / statistics.median(seconds[1:])
    print(f"{duration:.0f} s of bag: {speed:.0f} times real time, report included; {peak:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", help="a ROS 2 bag that replays with no options")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(arguments.bag)
    with tempfile.TemporaryDirectory() as scratch:
        longer = Path(scratch, "long")
        lengthened(arguments.bag, longer, 10)
        for bag in (arguments.bag, longer):
            subprocess.run(
                [sys.executable, __file__, bag, "--measure"], check=True, stderr=subprocess.DEVNULL
            )
    return None


if __name__ == "__main__":
    main()
