"""The compiled step, against the plain one that sympy and numpy make."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import (
    ANGLE,
    BICYCLE,
    NUMERIC_PENDULUM,
    PENDULUM,
    PENDULUM_STATE,
    POINT,
    RATE,
    ROBOT,
)

MASS = sc.Parameter("mass", 1.3)
SWING = sc.System(
    sc.Model.symbolic(PENDULUM_STATE, [RATE, -sp.sin(ANGLE)], [0, 1 / MASS], [0.1 * RATE, 0.3]),
    [
        sc.SymbolicBarrier(PENDULUM_STATE, [4 - ANGLE**2, 3 - MASS * RATE], 4, alpha=[3, 2]),
        sc.SymbolicBarrier(PENDULUM_STATE, sp.cos(ANGLE) + 0.9, shrink=0.1, name="top"),
    ],
    limits=(-3, 3),
    lyapunov=sc.Lyapunov.symbolic(PENDULUM_STATE, (RATE - 1) ** 2 + ANGLE**2, weight=2),
)
CLUTTER = sc.System(
    ROBOT,
    [
        sc.KeepOutBall([2, 0], 0.7),
        sc.MovingBall([-2, 1], 0.5, [0.3, 0], 0.01 * np.eye(2), noise=0.1),
        sc.StayInBall([0, 0], 4, name="arena"),
        sc.SpeedLimit(3, [2, 3]),
        sc.Separation([0], [1], 0.1),
    ],
    limits=([-6, -np.inf], [4, 5]),
    cost=[[2, 0.5], [0.5, 1]],
)
BOX = sc.System(
    ROBOT, [sc.Polytope.box([-9, -3], [2, 30]), sc.HalfPlane([1], -2, [2])], None, (-2, 2)
)
CAR = sc.System(BICYCLE, [sc.KeepOutBall([2, 0], 0.7, relative_degree=2)], limits=(-1, 1))


def sensed(system):
    return replace(system, sensor=sc.state_sensor(system.model, 0.2))


CASES = {
    "known state": (SWING, {}),
    "rcbf": (sensed(SWING), {"condition": "rcbf", "gamma": 0.1, "class_k": "tanh"}),
    "daqp with a CLF": (SWING, {"solver": "daqp", "class_k": "cubic"}),
    "confidence": (sensed(CLUTTER), {"gamma": "confidence", "alpha": [2, 3]}),
    "lemma": (sensed(CLUTTER), {"gamma": "lemma", "risk": 0.5, "alpha": [2, 3]}),
    "moving rcbf": (CLUTTER, {"condition": "rcbf", "class_k": "sqrt"}),
    "changing cost": (replace(CLUTTER, cost=lambda x: np.diag(1 + x[:2] ** 2)), {}),
    "linear cost": (replace(BOX, linear_cost=[1, -1]), {"solver": "osqp"}),
    "calibrated": (sensed(BOX), {"alpha": [2, 3]}),
    "calibrated rcbf": (replace(sensed(BOX), limits=None), {"condition": "rcbf"}),
    "calibrated delay": (BOX, {"risk": 0.01, "command_delay": 0.06}),
    "calibrated curves": (sensed(CLUTTER), {"alpha": [2, 3], "class_k": "tanh"}),
    "calibrated model": (sensed(SWING), {"condition": "rcbf"}),
    "calibrated known state": (CLUTTER, {"risk": 0.01, "command_delay": 0.04, "solver": "daqp"}),
    "calibrated chosen degree": (sensed(CAR), {}),
    "calibrated car": (replace(sensed(CAR), barriers=[sc.KeepOutBall([2, 0], 0.7)]), {}),
    "chosen degree": (sensed(CAR), {"gamma": "confidence"}),
    "no barrier": (sc.System(POINT, [], limits=(-1, 1)), {}),
}


def random_state(system, generator):
    size = system.model.states
    state = generator.normal(size=size) * 1.5
    if system.sensor is None:
        return state
    root = 0.03 * generator.normal(size=(size, size))
    estimate = sc.Estimate.from_covariance(state, root @ root.T, system.sensor)
    return estimate._replace(noise_contradicted=generator.random() < 0.2)


def numbers_of(row):
    return [*row.coefficients, row.bound, *row.chain, *row.start, *row[5:]]


@pytest.mark.parametrize("system, options", CASES.values(), ids=CASES)
def test_rows_and_results_equal_the_plain_step_s(system, options):
    fast, plain = (sc.SafetyFilter(system, **options, compiled=wish) for wish in (True, False))
    assert fast.compiled and not plain.compiled
    generator = np.random.default_rng(0)
    statuses = set()
    for tick in range(40):
        state = random_state(system, generator)
        nominal = generator.normal(size=system.model.inputs) * 2
        time = 0.1 * tick
        for ours, theirs in zip(fast.rows(state, time), plain.rows(state, time), strict=True):
            assert ours.name == theirs.name
            np.testing.assert_allclose(numbers_of(ours), numbers_of(theirs), rtol=1e-7, atol=1e-7)

        ours, theirs = (each.filter(state, nominal, time) for each in (fast, plain))
        np.testing.assert_allclose(ours.command, theirs.command, rtol=1e-6, atol=1e-6)
        for field in ("status", "reason", "lapses"):
            assert getattr(ours, field) == getattr(theirs, field)
        assert list(ours.binding) == list(theirs.binding)
        for field in ("margin", "stand_off", "gamma"):
            assert getattr(ours, field) == pytest.approx(getattr(theirs, field), nan_ok=True)
        statuses.add(ours.status)
        if tick % 10 == 9:
            fast.reset()
            plain.reset()
    assert len(statuses) > 1


class Piston(sc.HalfPlane):
    def parameter_values(self, time):
        return np.array([time])


class Pillar(sc.KeepOutBall):
    def __init__(self):
        super().__init__([2], 0.5)


@pytest.mark.parametrize(
    "model, barrier, options, compiled",
    [
        (PENDULUM, Pillar(), {}, True),
        (NUMERIC_PENDULUM, Pillar(), {}, False),
        (PENDULUM, Pillar(), {"class_k": lambda h: 2 * h}, False),
        (PENDULUM, Piston([1], 0), {}, False),
        (PENDULUM, sc.SymbolicBarrier(PENDULUM_STATE, 1 - sp.asinh(RATE)), {}, False),
        (PENDULUM, sc.SymbolicBarrier(PENDULUM_STATE, RATE, shrink=abs), {"gamma": 0.1}, False),
    ],
    ids=["subclass", "model", "class_k", "method", "function", "shrink"],
)
def test_whatever_cannot_go_on_a_tape_takes_the_plain_step(model, barrier, options, compiled):
    safety_filter = sc.SafetyFilter(sc.System(model, [barrier]), **options)
    assert safety_filter.compiled == compiled
    assert safety_filter.filter([0.5, 0.5], [0], time=0).status is not sc.Status.STOPPED


def test_any_kind_of_array_gives_the_same_command():
    system = sensed(BOX)
    safety_filter = sc.SafetyFilter(system)
    estimate = sc.Estimate.from_covariance([1, 0, 1, 0], 0.25 * np.eye(4), system.sensor)
    expected = safety_filter.filter(estimate, np.array([2.0, 1.0])).command

    def read_only(array):
        return np.frombuffer(array.tobytes()).reshape(array.shape)

    def strided(array):
        return np.repeat(array, 2, axis=-1)[..., ::2]

    for change in (read_only, strided, np.asfortranarray, np.float32, np.ndarray.tolist):
        changed = sc.Estimate(*map(change, estimate[:4]))
        command = safety_filter.filter(changed, change(np.array([2.0, 1.0]))).command
        np.testing.assert_allclose(command, expected, atol=1e-5)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"state": np.zeros(3)}, "state must have shape"),
        ({"state": np.full(4, np.inf)}, "state contains NaN"),
        ({"covariance": -np.eye(4)}, "covariance is not positive"),
        ({"covariance": np.eye(5)}, "covariance must have shape"),
        ({"gain": np.full((4, 4), np.nan)}, "gain contains NaN"),
        ({"diffusion": np.eye(4, k=1)}, "diffusion is not symmetric"),
        ({"diffusion": None}, "diffusion must have shape"),
    ],
)
def test_a_bad_estimate_is_named(changes, message):
    estimate = sc.Estimate(np.zeros(4), np.eye(4), np.eye(4), np.eye(4))
    with pytest.raises(sc.InputError, match=message):
        sc.SafetyFilter(sensed(BOX), gamma=0.1).filter(estimate._replace(**changes), np.zeros(2))


def test_a_later_call_leaves_an_earlier_result_as_it_was():
    safety_filter = sc.SafetyFilter(sc.System(POINT, [sc.KeepOutBall([2, 0], 1)]))
    first = safety_filter.filter([0, 0], [9, 0])
    safety_filter.system.barriers[0].radius = 1.5
    assert safety_filter.filter([0, 0], [9, 0]).command == pytest.approx([0.5, 0])
    assert first.command == pytest.approx([1, 0])


NOTHING_MORE_IS_LOADED = """
import gc, numpy as np, stoch_cbf_ros as sc
from numba.core.dispatcher import Dispatcher

def signatures():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

model = sc.unicycle(0.01, 0.01)
sensor = sc.state_sensor(model, 0.01)
system = sc.System(model, [sc.KeepOutBall([2, 0], 1)], sensor, limits=(-1, 1))
filters = [
    sc.SafetyFilter(system, gamma="confidence", **options)
    for options in ({}, {"solver": "osqp"}, {"solver": "daqp"}, {"command_delay": 0.1})
]
ekf = sc.Ekf(model, sensor, [0, 0, 0], np.zeros((3, 3)))
before = signatures()
for x in (0.0, 0.9, 2.0):
    for _ in range(9):
        ekf.predict([0, 0], 1)
        ekf.update([x, 0, 0])
        ekf.update([x], [[1.0]], channels=[0])
        for each in filters:
            each.filter(ekf.estimate, [1, 0])
assert signatures() == before, signatures() - before
"""


@pytest.mark.slow
def test_nothing_is_compiled_once_the_filter_and_the_ekf_are_built():
    done = subprocess.run([sys.executable, "-c", NOTHING_MORE_IS_LOADED], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
