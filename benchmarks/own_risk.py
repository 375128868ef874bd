"""The risk that `gamma="calibrated"` keeps on the nine `problems`, and what its margin costs.

The plant takes Euler-Maruyama steps, and the clearances come from the problem's own formulas. Each
problem is run with its own planner, and with one that aims into an obstacle and stays there.
"""

import argparse
from typing import NamedTuple

import numpy as np
from own_system import PERIOD, PROCESS_NOISE, SENSOR_NOISE, SUBSTEPS, Ours
from problems import MOVING_RADIUS, PROBLEMS, driving_to

import stoch_cbf_ros as sc
from stoch_cbf_ros.evaluation.monte_carlo import upper_bound

RISK = 0.05


class Runs(NamedTuple):
    """What happened in each of several runs."""

    margin_left: np.ndarray  # the least true clearance, as a share of the stand-off at that moment
    stand_off: np.ndarray  # at that moment
    infeasible: np.ndarray  # whether a step was


def pressing_planner(name):
    """Return a planner that aims into an obstacle, or None if the problem's own stays at one."""
    problem = PROBLEMS[name](np)
    if name in ("unicycle", "bicycle"):
        return lambda x, _: driving_to(problem.balls[0][0], x, steering_gain=3.0)
    if name in ("quad2d", "quad12"):
        # Its own planner flies to 6 m east, so it is told a place that puts the first ball there.
        centre, _ = problem.balls[0]
        shift = np.zeros(len(problem.start))
        shift[: len(centre)] = 6.0 * np.eye(len(centre))[0] - centre
        return lambda x, _: problem.planner(x + shift)
    if name == "moving":
        return lambda x, now: problem.moving(now)[0, :2] - x[:2] - x[2:]
    if name == "arm7":
        return lambda q, _: 2.0 * (np.array([0.86, 0.0, 0, -2.2, 0, 1.6, 0.8]) - q)
    return None


def stacked(entries, runs):
    """Return a nested list of numbers and of arrays over the runs as one array."""
    if isinstance(entries, list):
        return np.array([stacked(entry, runs) for entry in entries])
    return np.broadcast_to(entries, runs)


def clearance(problem, x, now):
    """Return the least value of any barrier in each run. `x` has the shape (states, runs)."""
    discs = problem.moving(now) if problem.moving else []
    balls = [*problem.balls, *((disc[:2], MOVING_RADIUS) for disc in discs)]
    indices, bound = problem.range_of
    values = [np.linalg.norm(x[: len(at)].T - at, axis=1) - radius for at, radius in balls]
    return np.min([*values, *problem.barriers(x), *(bound - abs(x[i]) for i in indices)], axis=0)


def drive(name, ours, planner, runs, horizon, seed):
    """Run `runs` robots side by side. `planner` takes the estimated state and the time."""
    problem = PROBLEMS[name](np)
    system = ours.system
    generator = np.random.default_rng(seed)
    step = PERIOD / SUBSTEPS
    kick = problem.noise_scale * PROCESS_NOISE * step**0.5
    ekfs = [sc.Ekf(system.model, system.sensor, *system.initial()) for _ in range(runs)]
    x = np.tile(np.array(problem.start, float)[:, None], runs)
    outcome = Runs(np.full(runs, np.inf), np.zeros(runs), np.zeros(runs, bool))
    for now in (PERIOD * np.arange(round(horizon / PERIOD))).tolist():
        ours.see(now, problem.moving(now) if problem.moving else ())
        estimates = [ekf.estimate for ekf in ekfs]
        results = [ours.filter.filter(each, planner(each.state, now), now) for each in estimates]
        commands = np.array([result.command for result in results])
        stand_off = np.array([result.stand_off for result in results])
        outcome.infeasible[:] |= [sc.Lapse.INFEASIBLE in result.lapses for result in results]
        for substep in range(1, SUBSTEPS + 1):
            steered = np.einsum("sir,ri->sr", stacked(problem.g(x), runs), commands)
            x = generator.normal(x + step * (stacked(problem.f(x), runs) + steered), kick)
            left = clearance(problem, x, now + substep * step) / stand_off
            is_closest = left < outcome.margin_left
            outcome.margin_left[is_closest] = left[is_closest]
            outcome.stand_off[is_closest] = stand_off[is_closest]
        samples = generator.normal(x.T, problem.noise_scale * SENSOR_NOISE / PERIOD**0.5)
        for ekf, command, sample in zip(ekfs, commands, samples, strict=True):
            ekf.predict(command, PERIOD)
            ekf.update(sample)
    return outcome


def table_row(name, planner_name, outcome):
    """Return a row of the table. The margin could shrink by what all but `RISK` of runs left."""
    runs = len(outcome.margin_left)
    violations = int((outcome.margin_left < 0.0).sum())
    used = 1.0 - np.quantile(outcome.margin_left, RISK)
    cells = [
        f"`{name}`",
        planner_name,
        f"{violations} of {runs}",
        f"{upper_bound(violations, runs):.3f}",
        f"{outcome.infeasible.sum()}",
        f"{np.median(outcome.stand_off):.3f}",
        f"{1.0 / used:.2f}" if used > 0.0 else "not reached",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--horizon", type=float, default=20.0, help="[s]")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| problem | planner | violations | 95 % upper | infeasible | stand-off | ratio |")
    print("|---|---|---|---|---|---|---|")
    for name in options.problems:
        ours = Ours(name, noisy=True, gamma="calibrated", risk=RISK, horizon=options.horizon)
        own = PROBLEMS[name](np).planner
        planners = {"own": lambda x, _, own=own: own(x), "pressing": pressing_planner(name)}
        for planner_name, planner in planners.items():
            if planner is not None:
                outcome = drive(name, ours, planner, options.runs, options.horizon, options.seed)
                print(table_row(name, planner_name, outcome), flush=True)


if __name__ == "__main__":
    main()
