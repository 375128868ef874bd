"""Fits the noise of one real robot, and checks the EKF's error radius on the four others.

FOLDER holds one set of the UTIAS Multi-Robot Cooperative Localization and Mapping data (Leung,
Halpern, Barfoot and Liu), with its ground truth.
"""

import argparse
from pathlib import Path

import numpy as np

import stoch_cbf_ros as sc

ROBOTS = (1, 2, 3, 4, 5)
KINDS = ("range", "bearing")
RATE = 4.0  # about how often a landmark in view is sighted [Hz]
START_DEVIATION = 0.1  # of the start, which is taken from the ground truth [m, rad]


def read_log(folder, robot, landmark_numbers):
    """Return a robot's odometry, its sightings of landmarks, and its motion capture."""
    sightings, odometry, truth = (
        np.loadtxt(folder / f"Robot{robot}_{name}.dat")
        for name in ("Measurement", "Odometry", "Groundtruth")
    )
    barcodes = dict(np.loadtxt(folder / "Barcodes.dat"))
    places = {barcodes[number]: place for place, number in enumerate(landmark_numbers)}
    sightings = sightings[np.isin(sightings[:, 1], list(places))]  # the others are of robots
    landmarks = np.array([places[barcode] for barcode in sightings[:, 1]])
    start_time = min(odometry[0, 0], sightings[0, 0])
    return sc.Log(
        times=sightings[:, 0],
        samples=sightings[:, 2:],
        channels=2 * landmarks[:, None] + [0, 1],
        command_times=odometry[:, 0],
        commands=odometry[:, 1:],
        start=truth[np.searchsorted(truth[:, 0], start_time), 1:],
        start_covariance=START_DEVIATION**2 * np.eye(3),
        truth_times=truth[:, 0],
        truth=truth[:, 1:],
    )


def guess(landmarks, biases):
    """Return a model and a sensor with round first guesses, and with the named `biases`."""
    model = sc.unicycle(position_noise=0.01, heading_noise=0.01)
    sensor = sc.range_bearing_sensor(
        model,
        landmarks,
        range_noise=0.1,
        bearing_noise=0.01,
        range_bias=0.1 * ("range" in biases),
        bearing_bias=0.01 * ("bearing" in biases),
        bias_time=10.0,
    )
    return model, sensor


def judged(fit, logs):
    """Return the cells of one row: the fit's figures on `logs`, with widening and without."""
    cells = []
    for widen in (True, False):
        check = sc.check_noise(fit.model, fit.sensor, logs, RATE, widen_to_noise=widen)
        cells += [f"{check.beyond_radius:.2%}", f"{check.radius:.2f}"]
    return [*cells, f"{check.error:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--robots", type=int, nargs="+", choices=ROBOTS, default=ROBOTS)
    parser.add_argument("--biases", nargs="*", choices=KINDS, default=KINDS)
    parser.add_argument("--verbose", action="store_true", help="print each fit")
    arguments = parser.parse_args()
    landmarks = np.loadtxt(arguments.folder / "Landmark_Groundtruth.dat")
    logs = {robot: read_log(arguments.folder, robot, landmarks[:, 0]) for robot in ROBOTS}
    model, sensor = guess(landmarks[:, 1:3], arguments.biases)
    print("| robot | to truth | beyond | radius [m] | unwidened | radius [m] | rms error [m] |")
    print("|---|---|---|---|---|---|---|")
    for to_truth in (False, True):
        for robot in arguments.robots:
            fit = sc.fit_noise(model, sensor, logs[robot], RATE, to_truth=to_truth)
            others = [log for other, log in logs.items() if other != robot]
            cells = [str(robot), "yes" if to_truth else "no", *judged(fit, others)]
            print(f"| {' | '.join(cells)} |", flush=True)
            if arguments.verbose:
                print(fit)


if __name__ == "__main__":
    main()
