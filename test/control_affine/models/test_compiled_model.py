"""The compiled prediction, against Van Loan's method and numpy's eigenvalues."""

from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.models.compiled_model import compiled_model
from stoch_cbf_ros.control_affine.models.model import propagate
from stoch_cbf_ros.control_affine.models.sampling import substep_count, substeps_for

from support.control_affine import BICYCLE, NUMERIC_PENDULUM, PENDULUM, ROBOT, UNICYCLE

MODELS = {
    "pendulum": PENDULUM,
    "robot": ROBOT,
    "unicycle": UNICYCLE,
    "bicycle": BICYCLE,
    "stiff": sc.Model.linear([[-300.0]], [[1]], sigma=2.0),
    "ringing": sc.Model.linear([[0, 1], [-(160**2), -2.0]], [[0], [1]], sigma=[0, 3]),
    "unequal scales": sc.Model.linear([[0, 1e-6], [0, -5]], [[0], [1]], sigma=[0, 1e3]),
}


@pytest.mark.parametrize("duration", [0.0, 0.003, 0.02, 0.31])
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_it_equals_the_plain_prediction(model, duration):
    generator = np.random.default_rng(0)
    state = generator.uniform(-3, 3, model.states)
    command = generator.normal(size=model.inputs)
    for covariance in (np.zeros((model.states,) * 2), np.eye(model.states) + 0.5):
        got = compiled_model(model).propagate(state, covariance, command, duration)
        expected = propagate(model, state, covariance, command, duration)
        for ours, theirs in zip(got, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-18)


def test_the_substeps_are_those_of_the_largest_eigenvalue():
    generator = np.random.default_rng(0)
    for size in generator.integers(1, 9, 200):
        slopes = generator.normal(size=(size, size)) * 10 ** generator.uniform(-1, 3)
        fastest = np.abs(np.linalg.eigvals(slopes)).max()
        assert substeps_for(slopes, 0.05) == substep_count(fastest, 0.05)


def test_a_model_with_a_part_in_python_has_no_tape():
    assert compiled_model(NUMERIC_PENDULUM) is None
    assert compiled_model(replace(PENDULUM, f=lambda x: np.zeros(2))) is None
