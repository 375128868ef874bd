"""A copied or pickled filter, estimator or pipeline goes on as its original, and on its own."""

import copy
import enum
import gc
import inspect
import itertools
import pickle
import subprocess
import sys
import types
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import sympy

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.parameters import Store
from stoch_cbf_ros.core.copying import Copyable, Stateful
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree

from support.copies import SCENARIOS, SENSORS, STEPS, pickled, play

WAYS = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": pickled,
    "pickle twice": lambda thing: pickled(pickled(thing, 5), 5),
}
each_scenario = pytest.mark.parametrize("name", SCENARIOS)


def assert_same(name, got, expected):
    """A library's solver starts cold in a copy. All else agrees to the bit."""
    tolerance = 1e-7 if "daqp" in name or "osqp" in name else 0.0
    for (numbers, words), (expected_numbers, expected_words) in zip(got, expected, strict=True):
        np.testing.assert_allclose(numbers, expected_numbers, rtol=0.0, atol=tolerance)
        assert words == expected_words


def parts_of(thing, through_functions=True):
    """Return every object that `thing` holds, in any depth, by its id."""
    shared_by_design = (type, types.ModuleType, enum.Enum, sympy.Basic, Store, np.dtype)
    found, pending = {}, [thing]
    while pending:
        part = pending.pop()
        if id(part) in found or isinstance(part, shared_by_design) or hasattr(part, "py_func"):
            continue
        found[id(part)] = part
        if isinstance(part, types.FunctionType):
            pending += (part.__closure__ or ()) if through_functions else ()
        elif not isinstance(part, types.BuiltinFunctionType):
            pending += gc.get_referents(part)
    return found


def arrays_of(thing):
    """Return the arrays in `thing`. Those that show the same memory in the same way count once."""
    parts = parts_of(thing, through_functions=False).values()
    arrays = [part for part in parts if isinstance(part, np.ndarray) and part.size]
    return list({(each.ctypes.data, each.shape, each.strides): each for each in arrays}.values())


def sharing(thing):
    """Count the arrays, and the pairs that overlap. To part a view changes one of the two."""
    arrays = arrays_of(thing)
    return len(arrays), sum(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2))


def test_every_public_class_that_takes_steps_has_a_scenario():
    verbs = {"filter", "step", "predict", "on_tick", "reset"}
    classes = [kind for name in sc.__all__ if inspect.isclass(kind := getattr(sc, name))]
    stepping = {kind for kind in classes if verbs & set(dir(kind)) or issubclass(kind, Stateful)}
    assert len(stepping) >= 5
    assert all(issubclass(kind, Stateful) for kind in stepping)
    assert stepping <= {type(build()) for build, _ in SCENARIOS.values()}


@each_scenario
@pytest.mark.parametrize("copied_at", [0, STEPS // 2], ids=["fresh", "in mid-run"])
def test_a_copy_goes_on_as_the_original_and_leaves_it_alone(name, copied_at):
    build, _ = SCENARIOS[name]
    expected = play(name, build(), 0, STEPS)[copied_at:]
    assert len({numbers.tobytes() for numbers, _ in expected}) > 3  # something happens
    original = build()
    play(name, original, 0, copied_at)
    for way in WAYS.values():
        assert_same(name, play(name, way(original), copied_at, STEPS), expected)
    assert_same(name, play(name, original, copied_at, STEPS), expected)


@each_scenario
def test_a_deep_copy_shares_no_state_and_keeps_its_views(name):
    original = SCENARIOS[name][0]()
    play(name, original, 0, STEPS // 2)
    twin = copy.deepcopy(original)
    ours, theirs = parts_of(original), parts_of(twin)
    assert not [ours[key] for key in ours.keys() & theirs.keys() if isinstance(ours[key], Stateful)]
    for array, other in itertools.product(arrays_of(original), arrays_of(twin)):
        assert not np.shares_memory(array, other)
    if "daqp" not in name and "osqp" not in name:  # a library's arrays are not copied
        assert sharing(twin) == sharing(WAYS["pickle twice"](original)) == sharing(original)


def test_pickles_go_on_in_another_process(tmp_path):
    things = {name: build() for name, (build, _) in SCENARIOS.items()}
    for name, thing in things.items():
        play(name, thing, 0, STEPS // 2)
    file = tmp_path / "things.pickle"
    file.write_bytes(pickle.dumps((things, SENSORS)))
    folders = [str(Path(__file__).parents[1]), str(Path(sc.__file__).parents[1])]
    code = f"import sys; sys.path[:0] = {folders}; from support.copies import finish; finish()"
    subprocess.run([sys.executable, "-c", code, file], check=True)
    results = pickle.loads(file.read_bytes())
    for name, thing in things.items():
        assert_same(name, results[name], play(name, thing, STEPS // 2, STEPS))


def wall_filter(**options):
    wall = sc.HalfPlane([1], 0)
    return sc.SafetyFilter(sc.System(sc.single_integrator(1), [wall]), **options), wall


def margin_at_five(safety_filter):
    return safety_filter.filter([5], [0]).margin


@pytest.mark.parametrize("compiled", [True, False])
def test_a_shallow_copy_follows_the_same_barriers_and_a_deep_one_its_own(compiled):
    original, wall = wall_filter(compiled=compiled)
    shallow, deep = copy.copy(original), copy.deepcopy(original)
    wall.offset = 1.0
    deep.system.barriers[0].offset = 2.0
    assert [margin_at_five(each) for each in (original, shallow, deep)] == [4, 4, 3]


@pytest.mark.parametrize("way", [copy.deepcopy, pickled])
def test_what_is_copied_together_stays_together(way):
    twin, wall = way(wall_filter(class_k="cubic"))
    wall.offset = 1.0
    assert margin_at_five(twin) == 4
    twin.system.barriers.append(sc.HalfPlane([1], 3, name="nearer"))
    assert margin_at_five(twin) == 2 and twin.compiled


def test_a_pickled_lambda_reads_the_parameter_that_was_pickled_with_it():
    place = sc.Parameter("place", 1.0)
    wall = sc.NumericBarrier(lambda x: x[0] - place.value, lambda x: [1.0], lambda x: [[0.0]])
    twin, own = pickled((sc.SafetyFilter(sc.System(sc.single_integrator(1), [wall])), place))
    own.value = 3.0
    assert (margin_at_five(twin), place.value) == (2, 1)


def test_a_filter_with_hundreds_of_barriers_is_not_too_deep_to_copy():
    balls = [sc.KeepOutBall([3 + k, 0], 0.4, name=f"ball {k}") for k in range(200)]
    original = sc.SafetyFilter(sc.System(sc.double_integrator(2), balls))
    commands = [each.filter([2, 0, 1, 0], [1, 0]).command for each in (original, pickled(original))]
    assert commands[0].tolist() == commands[1].tolist() != [1, 0]


def test_a_shallow_copy_of_a_pipeline_follows_the_same_transforms():
    tree = TransformTree()
    original = sc.BasePipeline(sc.BaseConfig(), tree)
    assert id(tree) in parts_of(copy.copy(original))
    assert id(tree) not in parts_of(copy.deepcopy(original))


class Holder(Copyable):
    """Has each kind of array that a plain copy would get wrong."""

    def __init__(self, order):
        self.whole = np.array(np.arange(12.0).reshape(3, 4), order=order)
        self.views = self.whole[::-1, 1], (self.whole.T,)
        self.fixed = np.ones(2)
        self.fixed.flags.writeable = False


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("way", [copy.deepcopy, *(partial(pickled, protocol=n) for n in (2, 4, 5))])
def test_views_stay_views_and_read_only_stays_read_only(way, order):
    original = Holder(order)
    twin = way(way(original))
    twin.whole += 100.0
    assert twin.views[0].tolist() == [109, 105, 101]
    assert twin.views[1][0].tolist() == twin.whole.T.tolist()
    assert original.views[0].tolist() == [9, 5, 1]
    assert not twin.fixed.flags.writeable
