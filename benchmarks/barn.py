"""A Jackal-sized robot behind a path follower, in the worlds of the BARN benchmark.

Each world is a file `world_<number>.json`, with the centres of its `cylinders` and a reference
`path` from start to goal, both as lists of [x, y] in metres.
"""

import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from lidar_robot import Body, PurePursuit, Robot, chosen_parameters, new_parser

JACKAL = Body(half_length=0.254, half_width=0.215, rim=0.0)
LIDAR_VIEW = 1.5 * math.pi  # [rad]
CYLINDER_RADIUS = 0.075  # [m]
START = (-2.25, 3.0, math.pi / 2)
GOAL = (-2.25, 13.0)  # it is reached within 1 m
TIME_LIMIT = 100.0  # [s]
PATIENCE = 15.0  # without progress along the path [s]
PLANNERS = ((1.0, 0.6), (2.0, 0.8), (1.0, 1.5))  # speed [m/s] and look-ahead [m]


def run(path, speed, look_ahead, parameters):
    """Return how the run in one world ends, and when [s]."""
    world = json.loads(path.read_text())
    discs = np.insert(np.array(world["cylinders"], float), 2, CYLINDER_RADIUS, axis=1)
    seed = int(path.stem.removeprefix("world_"))
    robot = Robot(START, JACKAL, LIDAR_VIEW, seed, parameters)
    planner = PurePursuit(world["path"], speed, look_ahead)
    reached = 0
    last_progress = 0.0
    while robot.time < TIME_LIMIT and robot.time - last_progress < PATIENCE:
        clearance, _ = robot.step(discs, planner)
        if clearance <= 0.0:
            return "collided", robot.time
        if math.dist(robot.pose[:2], GOAL) < 1.0:
            return "arrived", robot.time
        if planner.reached > reached:
            reached = planner.reached
            last_progress = robot.time
    return "stuck", robot.time


def main():
    parser = new_parser(__doc__)
    parser.add_argument("folder", type=Path, help="of the worlds")
    options = parser.parse_args()
    worlds = sorted(options.folder.glob("world_*.json"))
    if not worlds:
        parser.error(f"{options.folder} has no world_*.json")
    print("| speed, look-ahead | arrived | collided | stuck | median time [s] |")
    print("|---|---|---|---|---|")
    for speed, look_ahead in PLANNERS:
        parameters = chosen_parameters(options, speed)
        jobs = (delayed(run)(world, speed, look_ahead, parameters) for world in worlds)
        runs = Parallel(options.jobs)(jobs)
        ends = Counter(end for end, _ in runs)
        median = np.median([time for end, time in runs if end == "arrived"])
        counts = " | ".join(str(ends[end]) for end in ("arrived", "collided", "stuck"))
        print(f"| {speed}, {look_ahead} | {counts} | {median:.1f} |", flush=True)


if __name__ == "__main__":
    main()
