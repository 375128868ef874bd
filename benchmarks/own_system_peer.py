"""cbfpy on one of `problems`, in the peers' environment. Run by `own_system.py`.

It reads a line with the recorded calls, and answers with its time to build and its commands. Then
it answers each further line with the median time of those calls. Answers begin with "@".
"""

import json
import sys
import time

import cbfpy
import jax.numpy as jnp
import numpy as np
from problems import CLF_WEIGHT, MOVING_RADIUS, PROBLEMS
from timing import median_call


def barriers(problem, z, discs=None):
    """Return all barriers' values. With moving `discs`, the last state is their age."""
    values = [jnp.array(problem.barriers(z), float)]
    if problem.balls:
        centres, radii = map(np.array, zip(*problem.balls, strict=True))
        values.append(jnp.linalg.norm(z[: centres.shape[1]] - centres, axis=1) - radii)
    indices, bound = problem.range_of
    if indices:
        values += [bound + z[np.array(indices)], bound - z[np.array(indices)]]
    if discs is not None:
        centres = discs[:, :2] + z[-1] * discs[:, 2:]
        values.append(jnp.linalg.norm(z[:2] - centres, axis=1) - MOVING_RADIUS)
    return jnp.concatenate(values)


def make_filter(problem, inputs):
    """Return cbfpy's function from a state, a nominal command and any moving discs to a command."""
    clocks = int(problem.moving is not None)

    class Config(cbfpy.CLFCBFConfig if problem.clf else cbfpy.CBFConfig):
        def f(self, z, *discs):
            return jnp.array(problem.f(z) + [1] * clocks, float)

        def g(self, z, *discs):
            return jnp.array(problem.g(z) + [[0] * inputs] * clocks, float)

        def h_1(self, z, *discs):
            return barriers(problem, z, *discs) if problem.degree == 1 else jnp.array([])

        def h_2(self, z, *discs):
            return barriers(problem, z, *discs) if problem.degree == 2 else jnp.array([])

        def alpha(self, h, *discs):
            return problem.alpha * h

        alpha_2 = alpha

        def V_1(self, z, goal):
            return jnp.array([problem.clf(z)])

        def H(self, z):
            return 2 * problem.cost * jnp.eye(inputs)

        def F(self, z):
            return -2 * problem.cost * jnp.array(problem.planner(z))

    options = {"backend": "elastiqp", "solver_tol": 1e-6}
    # So high that, like ours, it breaks no row that can be met.
    options |= {"cbf_relaxation_penalty": 1e6, "control_relaxation_penalty": 1e7}
    if problem.moving:
        options["init_args"] = (problem.moving(0.0),)
    if problem.clf:
        options["clf_relaxation_penalty"] = 2 * CLF_WEIGHT
    limits = (np.broadcast_to(limit, inputs) for limit in problem.limits)
    config = Config(len(problem.start) + clocks, inputs, *limits, **options)
    if problem.clf:
        return cbfpy.CLFCBF.from_config(config).controller
    return cbfpy.CBF.from_config(config).safety_filter


def arguments_of(problem, state, nominal, now):
    if problem.moving:
        return np.array([*state, 0.0]), np.array(nominal), problem.moving(now)
    return np.array(state), np.array(state if problem.clf else nominal)  # a CLF takes a goal


def main(name):
    problem = PROBLEMS[name](jnp)
    recorded = json.loads(input())
    calls = [arguments_of(problem, *call) for call in recorded]
    started = time.perf_counter()
    safety_filter = make_filter(problem, inputs=len(recorded[0][1]))

    def call(*arguments):
        return np.asarray(safety_filter(*arguments))  # numpy in and numpy out, as with ours

    call(*calls[0])
    build = time.perf_counter() - started
    print("@", json.dumps([build, [call(*each).tolist() for each in calls]]), flush=True)
    for _ in sys.stdin:
        print("@", median_call(call, calls), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
