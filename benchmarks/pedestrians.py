"""A robot crosses recorded pedestrians, who do not react to it.

Each scene is a text file in the form of the ETH and UCY sets: a frame at 25 Hz, a person's number,
x and y [m] on each line.
"""

import math
from collections import Counter
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from lidar_robot import (
    STEPS_PER_ODOMETRY,
    Body,
    PurePursuit,
    Robot,
    chosen_parameters,
    new_parser,
)

BODY = Body(half_length=0.0, half_width=0.0, rim=0.25)
PERSON_RADIUS = 0.2  # [m]
SPEED = 1.0  # [m/s]
LOOK_AHEAD = 1.0  # [m]
HALF_CROSSING = 4.0  # [m]
FREE_START = 2.0  # nobody is this near at the start, or appears this near out of nowhere [m]
TIME_LIMIT = 60.0  # [s]
STANDING = 0.1  # a robot that closes on a person more slowly is not at fault [m/s]
ENDS = ("arrived", "at fault", "walked into", "stuck")


def read_scene(path):
    """Return the recording's rows, and each person's rows of time [s], x and y [m]."""
    rows = np.loadtxt(path)
    rows[:, 0] = (rows[:, 0] - rows[0, 0]) / 25.0
    return rows, [rows[rows[:, 1] == person][:, [0, 2, 3]] for person in np.unique(rows[:, 1])]


def discs_at(walks, time):
    """Return the x, y and radius of everyone who is about at `time` [s]."""
    present = (walk.T for walk in walks if walk[0, 0] <= time <= walk[-1, 0])
    discs = [(np.interp(time, t, x), np.interp(time, t, y), PERSON_RADIUS) for t, x, y in present]
    return np.reshape(discs, (-1, 3))


def draw_crossing(rows, walks, seed):
    """Return a start time [s], a start pose, a goal across the scene, and the walks then."""
    random = np.random.default_rng(seed)
    while True:
        begin = random.choice(rows[:, 0]) - 3.0
        heading = random.uniform(-math.pi, math.pi)
        half = HALF_CROSSING * np.array([math.cos(heading), math.sin(heading)])
        middle = np.median(rows[:, 2:], axis=0) + random.normal(0.0, 0.7, 2)
        during = [
            walk for walk in walks if walk[-1, 0] >= begin and walk[0, 0] <= begin + TIME_LIMIT
        ]
        distances = np.hypot(*(discs_at(during, begin)[:, :2] - (middle - half)).T)
        if (distances > FREE_START).all():
            return begin, (*(middle - half), heading), middle + half, during


def appears_beside(walk, time, place):
    """Return whether someone's recording has just begun so near that nobody saw them coming."""
    return time - 0.02 < walk[0, 0] <= time and math.dist(walk[0, 1:], place) < FREE_START


def cross(scene, seed, parameters):
    """Return how one crossing ends, and when [s]."""
    begin, start, goal, walks = draw_crossing(*scene, seed)
    robot = Robot(start, BODY, math.tau, seed, parameters)
    planner = PurePursuit([start[:2], goal], SPEED, LOOK_AHEAD)
    while robot.time < TIME_LIMIT:
        if robot.steps % STEPS_PER_ODOMETRY == 0:
            time = begin + robot.time
            walks = [walk for walk in walks if not appears_beside(walk, time, robot.pose[:2])]
            discs = discs_at(walks, time)
        clearance, cosine_of_bearing = robot.step(discs, planner)
        if clearance <= 0.0:
            at_fault = robot.twist[0] * cosine_of_bearing > STANDING
            return "at fault" if at_fault else "walked into", robot.time
        if math.dist(robot.pose[:2], goal) < 0.5:
            return "arrived", robot.time
    return "stuck", robot.time


def print_row(label, runs):
    ends = Counter(end for end, _ in runs)
    mean = np.mean([time for end, time in runs if end == "arrived"])
    print(f"| {label} | {' | '.join(str(ends[end]) for end in ENDS)} | {mean:.1f} |", flush=True)


def main():
    parser = new_parser(__doc__)
    parser.add_argument("scenes", type=Path, nargs="+", help="their files")
    parser.add_argument("--crossings", type=int, default=50, help="of each scene")
    options = parser.parse_args()
    parameters = chosen_parameters(options, SPEED)
    print(f"| scene | {' | '.join(ENDS)} | mean time [s] |\n|---|---|---|---|---|---|")
    everything = []
    for path in options.scenes:
        scene = read_scene(path)
        jobs = (delayed(cross)(scene, seed, parameters) for seed in range(options.crossings))
        runs = Parallel(options.jobs)(jobs)
        print_row(path.stem, runs)
        everything += runs
    print_row("all", everything)


if __name__ == "__main__":
    main()
