"""Numbers that change at run time take effect at once, on the compiled and on the plain path."""

import copy
import pickle

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import POINT

X, Y = STATE = sp.symbols("x y")
on_both_paths = pytest.mark.parametrize("compiled", [True, False])


@on_both_paths
def test_a_model_a_barrier_and_a_clf_follow_their_parameters(compiled):
    mass = sc.Parameter("mass", 1.0)
    goal = sc.Parameter("goal", 0.0)
    places = sc.ParameterArray("places", [[3, 0], [-9, 0]])
    discs = [sp.sqrt((X - x) ** 2 + (Y - y) ** 2) - 1 for x, y in places]
    system = sc.System(
        sc.Model.symbolic(STATE, [0, 0], sp.eye(2) / mass),
        [sc.SymbolicBarrier(STATE, discs, name="disc")],
        lyapunov=sc.Lyapunov.symbolic(STATE, (Y - goal) ** 2, weight=1e6),
    )
    safety_filter = sc.SafetyFilter(system, compiled=compiled)
    assert safety_filter.compiled == compiled
    assert safety_filter.filter([0, 0], [9, 0]).command == pytest.approx([2, 0])
    mass.value = 2.0
    goal.value = 1.0
    places.value = [[-9, 0], [2, 0]]
    result = safety_filter.filter([0, 0], [9, 0])
    assert result.command == pytest.approx([2, 1], abs=1e-4)
    assert result.binding == ["disc 1", "CLF"]
    assert system.barriers[0].derivatives(np.zeros(2))[0] == pytest.approx(1)


@on_both_paths
def test_an_ekf_and_its_copy_follow_the_parameters_of_the_model_and_the_sensor(compiled):
    wind = sc.Parameter("wind", 0.0)
    beacon = sc.Parameter("beacon", 0.0)
    model = sc.Model.symbolic([X], [wind], [1])
    sensor = sc.Sensor.symbolic([X], [beacon - X], 0.1)
    original = sc.Ekf(model, sensor, [0], [[1.0]], compiled=compiled)
    for ekf in (original, copy.deepcopy(original)):
        wind.value = 3.0
        beacon.value = 10.0
        ekf.predict([0], 1.0)
        ekf.update([7.5])
        assert ekf.innovation.residual == pytest.approx([0.5])


def test_a_parameter_that_starts_at_zero_does_not_hide_the_input():
    grip = sc.Parameter("grip", 0.0)
    system = sc.System(sc.Model.symbolic([X], [0], [grip]), [sc.HalfPlane([1], 0)])
    safety_filter = sc.SafetyFilter(system)
    grip.value = 2.0
    assert safety_filter.filter([1], [-9]).command == pytest.approx([-0.5])


def test_a_calibrated_margin_follows_a_parameter_of_the_model():
    noise = sc.Parameter("noise", 0.1)
    system = sc.System(sc.Model.symbolic([X], [0], [1], noise), [sc.HalfPlane([1], 0)])
    safety_filter = sc.SafetyFilter(system, gamma="calibrated")
    before = safety_filter.filter([9], [0]).stand_off
    noise.value = 0.3
    assert safety_filter.filter([9], [0]).stand_off == pytest.approx(3 * before)


def test_a_bad_value_is_refused_and_the_old_one_stays():
    mass = sc.Parameter("mass", 1.0)
    place = sc.ParameterArray("place", [1, 2])
    with pytest.raises(sc.InputError, match="mass contains NaN"):
        mass.value = np.nan
    with pytest.raises(sc.InputError, match=r"place must have shape \(2,\)"):
        place.value = [1, 2, 3]
    with pytest.raises(ValueError, match="read-only"):
        place.value[0] = 5
    assert (mass.value, *place.value, place[1].value) == (1, 1, 2, 2)


def test_two_parameters_with_one_name_are_two_numbers():
    first, second = sc.Parameter("p", 1.0), sc.Parameter("p", 5.0)
    wall = sc.SymbolicBarrier(STATE, X + second - first)
    assert sc.SafetyFilter(sc.System(POINT, [wall])).filter([0, 0], [0, 0]).margin == 4


def test_a_barrier_and_its_parameters_stay_together_in_a_pickle():
    place = sc.ParameterArray("place", [1, 2])
    wall, twin = pickle.loads(pickle.dumps((sc.SymbolicBarrier(STATE, X - place[1]), place)))
    twin.value = [0, 7]
    assert sc.SafetyFilter(sc.System(POINT, [wall])).filter([9, 0], [0, 0]).margin == 2
    assert place[1].value == 2
