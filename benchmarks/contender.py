"""Times one contender on one recording, in a process of its own. Run by `against_peers.py`.

The peers have their own Python environment, so each contender imports what it needs by itself.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

SECONDS = 2.0  # for which each way of calling is timed
# A planner's nominal acceleration is this gain times the velocity that it lacks [1/s].
PLANNER_VELOCITY_GAIN = 0.45


class Calls(NamedTuple):
    """One way to call a contender on every tick of a recording."""

    function: Callable
    arguments: list  # a tuple for each tick
    prepare: Callable | None = None  # is given the tick before each call, and is not timed


class Timing(NamedTuple):
    """What `time_calls` measured."""

    microseconds: np.ndarray
    answers: list  # one for each tick


def ours(job, recording):
    """Our public call, with its checks and status; calibrated, with braking and sidestep."""
    import jobs

    import stoch_cbf_ros as sc

    config = jobs.JOBS[job].make_config().changed(sidestep=1)
    swarm_filter = sc.SwarmFilter(config.arena(), config.settings())
    return [Calls(swarm_filter.filter, jobs.filter_inputs(recording))]


def cbfpy(job, recording):
    """cbfpy's filter, twice: on arrays that are already JAX's, and on numpy's."""
    import jax
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    agents = recording["state"].shape[1]
    size = 2 * agents  # of all positions, of all velocities, and of the command
    first, second = np.triu_indices(agents, 1)
    gain = float(recording["alpha"])
    distance = float(recording["distance"])
    discs = recording["discs"]

    class Swarm(CBFConfig):
        def f(self, z):
            return jnp.concatenate([z[size:], jnp.zeros(size)])

        def g(self, z):
            return jnp.vstack([jnp.zeros((size, size)), jnp.eye(size)])

        def h_2(self, z):
            places = z[:size].reshape(agents, 2)
            if len(discs):
                return jnp.linalg.norm(places[0] - discs[:, :2], axis=1) - discs[:, 2]
            return jnp.linalg.norm(places[first] - places[second], axis=1) - distance

        def alpha(self, h):
            return gain * h

        alpha_2 = alpha

    limits = np.full(size, float(recording["limit"]))
    swarm = Swarm(2 * size, size, -limits, limits, backend="elastiqp", solver_tol=1e-5)
    safety_filter = CBF.from_config(swarm).safety_filter
    arguments = [
        (state.transpose(1, 0, 2).ravel(), nominal.ravel())
        for state, nominal in zip(recording["state"], recording["nominal"], strict=True)
    ]

    def call(state, nominal):
        return safety_filter(state, nominal).block_until_ready()

    return [Calls(call, jax.device_put(arguments)), Calls(call, arguments)]


def pyrvo(job, recording):
    """ORCA's step. The loading of each state is not timed."""
    from pyrvo import RVOSimulator

    positions = recording["state"][:, :, 0]
    velocities = recording["state"][:, :, 1]
    ticks, agents, _ = positions.shape
    period = 0.02
    reach = float(recording["neighbour_distance"])
    horizon = 2.0  # for agents, and for obstacles
    radius = float(recording["distance"]) / 2
    top_speed = 10.0
    simulator = RVOSimulator(period, reach, agents, horizon, horizon, radius, top_speed)
    for position in positions[0].tolist():
        simulator.add_agent(position)

    def load(tick):
        preferred = velocities[tick] + recording["nominal"][tick] / PLANNER_VELOCITY_GAIN
        for agent in range(agents):
            simulator.set_agent_position(agent, positions[tick, agent].tolist())
            simulator.set_agent_velocity(agent, velocities[tick, agent].tolist())
            simulator.set_agent_pref_velocity(agent, preferred[agent].tolist())

    return [Calls(simulator.do_step, [()] * ticks, load)]


CONTENDERS = {"ours": ours, "cbfpy": cbfpy, "pyrvo": pyrvo}


def time_calls(calls):
    """Go through the recording for `SECONDS`, and at least twice. The first pass only warms up."""
    function, all_arguments, prepare = calls
    ticks = len(all_arguments)
    durations = []
    answers = []
    deadline = time.perf_counter() + SECONDS
    while len(durations) < 2 * ticks or time.perf_counter() < deadline:
        answers.clear()
        for tick, arguments in enumerate(all_arguments):
            if prepare:
                prepare(tick)
            started = time.perf_counter()
            answer = function(*arguments)
            durations.append(time.perf_counter() - started)
            answers.append(answer)
    return Timing(np.array(durations[ticks:]) * 1e6, answers)


def memory_mb(field):
    """Return `VmRSS`, this process's memory, or `VmHWM`, its peak [MB].

    getrusage would not do: it keeps the peak of the process that started this one.
    """
    _, _, rest = Path("/proc/self/status").read_text().partition(f"{field}:")
    return int(rest.split()[0]) / 1024


def main(contender, job, recording_path, result_path):
    recording = dict(np.load(recording_path))
    started = time.perf_counter()
    ways = CONTENDERS[contender](job, recording)
    ways[0].function(*ways[0].arguments[0])
    start_up = time.perf_counter() - started

    fastest = min(map(time_calls, ways), key=lambda timing: np.median(timing.microseconds))
    figures = {
        "peak_memory_mb": memory_mb("VmHWM"),
        "median_us": np.median(fastest.microseconds),
        "p99_us": np.percentile(fastest.microseconds, 99),
        "start_up_s": start_up,
        "answers": np.array(fastest.answers).tolist() if contender == "cbfpy" else None,
    }
    Path(result_path).write_text(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
