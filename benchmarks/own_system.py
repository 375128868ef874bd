"""`SafetyFilter` and `Ekf` beside cbfpy and beside bare OSQP, on the nine `problems`."""

import json
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osqp
import scipy.sparse
import sympy
from problems import CLF_WEIGHT, MOVING_RADIUS, PROBLEMS
from timing import in_turns, median_call

import stoch_cbf_ros as sc

TICKS = 500
PERIOD = 0.02  # [s]
SUBSTEPS = 5
PROCESS_NOISE = 0.01
SENSOR_NOISE = 0.003


class Tick(NamedTuple):
    """One tick of a closed loop."""

    state: np.ndarray
    nominal: np.ndarray
    time: float
    discs: np.ndarray  # the moving ones, as they were seen
    result: sc.FilterResult
    sample: np.ndarray  # of the state after the tick


class Ours:
    """Our filter for the problem `name`: cbfpy's very problem, or else with noise and a sensor.

    `options` are further arguments of `SafetyFilter`.
    """

    def __init__(self, name, noisy, **options):
        problem = PROBLEMS[name](sympy)
        x = sympy.symbols(f"x:{len(problem.start)}")
        scale = problem.noise_scale
        model = sc.Model.symbolic(x, problem.f(x), problem.g(x), noisy * scale * PROCESS_NOISE)
        discs = problem.moving(0.0) if problem.moving else []
        self._moving = [sc.MovingBall(disc[:2], MOVING_RADIUS, disc[2:]) for disc in discs]
        barriers = [*self._moving, *(sc.KeepOutBall(*ball) for ball in problem.balls)]
        if expressions := problem.barriers(x):
            barriers.append(sc.SymbolicBarrier(x, expressions, problem.lipschitz))
        indices, bound = problem.range_of
        if indices:
            bounds = np.full(len(indices), bound)
            barriers.append(sc.Polytope.box(-bounds, bounds, indices))
        self.system = sc.System(
            model,
            barriers,
            sensor=sc.state_sensor(model, scale * SENSOR_NOISE) if noisy else None,
            limits=problem.limits,
            lyapunov=problem.clf and sc.Lyapunov.symbolic(x, problem.clf(x), weight=CLF_WEIGHT),
            cost=problem.cost * np.eye(model.inputs),
            start=problem.start,
        )
        options.setdefault("gamma", "confidence" if noisy else 0.0)
        self.filter = sc.SafetyFilter(self.system, alpha=problem.alpha, **options)
        self.ekf = sc.Ekf(model, self.system.sensor, *self.system.initial()) if noisy else None

    def see(self, now, discs):
        for ball, disc in zip(self._moving, discs, strict=True):
            ball.update(now, disc[:2], disc[2:])

    def call(self, state, nominal, now, discs):
        self.see(now, discs)
        return self.filter.filter(state, nominal, now)

    def time_ticks(self, ticks):
        """Return the median time [µs] of all that a noisy robot does in a tick."""
        ekf = sc.Ekf(self.system.model, self.system.sensor, *self.system.initial())

        def tick(_, nominal, now, discs, result, sample):
            self.call(ekf.estimate, nominal, now, discs)
            ekf.predict(result.command, PERIOD)
            ekf.update(sample)

        return median_call(tick, ticks)


def record(name, ours):
    """Return the ticks of a closed loop on a plant that takes Euler-Maruyama steps."""
    problem = PROBLEMS[name](np)
    generator = np.random.default_rng(0)
    scale = problem.noise_scale if ours.ekf else 0.0
    step = PERIOD / SUBSTEPS
    x = np.array(problem.start, float)
    ticks = []
    for now in (PERIOD * np.arange(TICKS)).tolist():
        state = ours.ekf.estimate if ours.ekf else x
        nominal = np.array(problem.planner(state.state if ours.ekf else x), float)
        discs = problem.moving(now) if problem.moving else ()
        result = ours.call(state, nominal, now, discs)
        for _ in range(SUBSTEPS):
            noise = generator.normal(0, scale * PROCESS_NOISE * step**0.5, len(x))
            x = x + step * (problem.f(x) + np.array(problem.g(x)) @ result.command) + noise
        sample = generator.normal(x, scale * SENSOR_NOISE / PERIOD**0.5)
        if ours.ekf:
            ours.ekf.predict(result.command, PERIOD)
            ours.ekf.update(sample)
        ticks.append(Tick(state, nominal, now, discs, result, sample))
    return ticks


def timed_build(name, noisy):
    """Return our filter, and the time [s] from the formulas to it, with nothing remembered."""
    sympy.core.cache.clear_cache()
    started = time.perf_counter()
    ours = Ours(name, noisy)
    return ours, time.perf_counter() - started


def against_cbfpy(name, peer_python, environment):
    """Return the figures of one problem. Times are in µs, and those of building in seconds."""
    Ours("cartpole", noisy=True)  # so that no build pays for imports, as cbfpy's does not
    same, same_build = timed_build(name, noisy=False)
    noisy, noisy_build = timed_build(name, noisy=True)
    ticks = record(name, same)[::2]
    noisy_ticks = record(name, noisy)[: len(ticks)]

    command = [peer_python, Path(__file__).with_name("own_system_peer.py"), name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as peer:

        def ask(question=""):
            print(question, file=peer.stdin, flush=True)
            return json.loads(next(line for line in peer.stdout if line.startswith("@"))[1:])

        calls = [(tick.state.tolist(), tick.nominal.tolist(), tick.time) for tick in ticks]
        their_build, answers = ask(json.dumps(calls))
        times, ratios = in_turns(
            {
                "cbfpy": ask,
                "ours": lambda: median_call(same.call, [tick[:4] for tick in ticks]),
                "tick": lambda: noisy.time_ticks(noisy_ticks),
            }
        )
        peer.stdin.close()
    differences = [
        np.abs(tick.result.command - theirs).max()
        for tick, theirs in zip(ticks, answers, strict=True)
        if tick.result.status is not sc.Status.INFEASIBLE  # there, the two relax differently
    ]
    return {
        "rows": len(same.filter.constraints),
        "median_us": times,
        "speedup": 1 / ratios["ours"],
        "tick_over_cbfpy": ratios["tick"],
        "build_s": {"cbfpy": their_build, "ours": same_build, "noisy": noisy_build},
        "largest_difference": max(differences),
    }


def against_osqp(name):
    """Return the time of `filter` with `solver="osqp"`, over that of a bare, warm-started call.

    The bare call gets the same rows ready-made, and has OSQP's default tolerance of 1e-3.
    """
    ours = Ours(name, noisy=False, solver="osqp")
    ticks = [tick for tick in record(name, ours) if tick.result.status is sc.Status.MODIFIED]
    lower, upper = ours.system.bounds()
    problems = []
    for tick in ticks:
        rows = ours.filter.rows(tick.state, tick.time)
        matrix = np.vstack([*(row.coefficients for row in rows), np.eye(len(lower))])
        floors = np.r_[[row.bound for row in rows], lower]
        problems.append((-tick.nominal, floors, matrix.T.ravel()))

    slope, floors, values = problems[0]
    pattern = scipy.sparse.csc_matrix(np.ones(matrix.shape))
    pattern.data = values.copy()
    ceilings = np.r_[np.full(len(rows), np.inf), upper]
    solver = osqp.OSQP()
    cost = scipy.sparse.identity(len(lower), format="csc")
    solver.setup(cost, slope, pattern, floors, ceilings, verbose=False)

    def bare(slope, floors, values):
        solver.update(q=slope, l=floors, Ax=values)
        return solver.solve(raise_error=False)

    times, ratios = in_turns(
        {
            "bare": lambda: median_call(bare, problems),
            "ours": lambda: median_call(ours.filter.filter, [tick[:3] for tick in ticks]),
        }
    )
    return {"median_us": times, "over_bare": ratios["ours"]}
