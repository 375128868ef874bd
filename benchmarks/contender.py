"""Times one contender on one recording, in a process of its own. Run by `against_peers.py`."""

import json
import sys
import time
from pathlib import Path

import numpy as np


def ours(job, data):
    """The public call, with its checks and status; calibrated, with braking and sidestep."""
    import jobs

    import stoch_cbf_ros as sc

    config = jobs.JOBS[job][0]()
    swarm_filter = sc.SwarmFilter(config.arena(), config.changed(sidestep=1).settings())
    estimates = [
        sc.SwarmEstimate(*parts)
        for parts in zip(*(data[n] for n in sc.SwarmEstimate._fields[:4]), strict=True)
    ]
    return [(swarm_filter.filter, list(zip(estimates, data["nominal"], strict=True)), None)]


def cbfpy(job, data):
    """Twice: on arrays that are already JAX's, and on numpy's. The faster counts."""
    import jax
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    agents, alpha, limit = data["state"].shape[1], float(data["alpha"]), float(data["limit"])
    size, (first, second) = 2 * agents, np.triu_indices(agents, 1)
    discs, distance = data["discs"], float(data["distance"])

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
            return alpha * h

        alpha_2 = alpha

    limits = np.full(size, limit)
    safety_filter = CBF.from_config(
        Swarm(2 * size, size, -limits, limits, backend="elastiqp", solver_tol=1e-5)
    ).safety_filter
    inputs = [
        (s.transpose(1, 0, 2).ravel(), u.ravel())
        for s, u in zip(data["state"], data["nominal"], strict=True)
    ]

    def call(state, nominal):
        return safety_filter(state, nominal).block_until_ready()

    return [(call, jax.device_put(inputs), None), (call, inputs, None)]


def pyrvo(job, data):
    """Only its step is timed, not the loading of each state."""
    from pyrvo import RVOSimulator

    agents = data["state"].shape[1]
    simulator = RVOSimulator(
        0.02, float(data["neighbour_distance"]), agents, 2.0, 2.0, float(data["distance"]) / 2, 10.0
    )
    for place in data["state"][0, :, 0].tolist():
        simulator.add_agent(place)

    def load(tick):
        wishes = data["state"][tick, :, 1] + data["nominal"][tick] / 0.45
        for agent, ((place, velocity), wish) in enumerate(
            zip(data["state"][tick].tolist(), wishes.tolist(), strict=True)
        ):
            simulator.set_agent_position(agent, place)
            simulator.set_agent_velocity(agent, velocity)
            simulator.set_agent_pref_velocity(agent, wish)

    return [(simulator.do_step, [()] * len(data["state"]), load)]


def timed(call, inputs, load, seconds=2.0):
    durations, answers, deadline = [], [], time.perf_counter() + seconds
    while len(durations) < 2 * len(inputs) or time.perf_counter() < deadline:
        answers.clear()
        for tick, arguments in enumerate(inputs):
            if load:
                load(tick)
            started = time.perf_counter()
            answer = call(*arguments)
            durations.append(time.perf_counter() - started)
            answers.append(answer)
    return np.array(durations[len(inputs) :]) * 1e6, answers  # the first pass is the warm-up


def main(contender, job, recording, result):
    data, started = dict(np.load(recording)), time.perf_counter()
    ways = {"ours": ours, "cbfpy": cbfpy, "pyrvo": pyrvo}[contender](job, data)
    ways[0][0](*ways[0][1][0])
    start_up = time.perf_counter() - started
    durations, answers = min((timed(*way) for way in ways), key=lambda pair: np.median(pair[0]))
    # Not getrusage: that keeps the peak of the process that started this one.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    figures = {
        "median_us": np.median(durations),
        "p99_us": np.percentile(durations, 99),
        "start_up_s": start_up,
        "peak_memory_mb": int(peak) / 1024,
        "answers": np.array(answers).tolist() if contender == "cbfpy" else None,
    }
    Path(result).write_text(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
