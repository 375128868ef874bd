import math

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.config import import_system

A, B = STATE = sp.symbols("a b")


def test_a_symbol_that_is_not_in_the_state_is_named():
    with pytest.raises(sc.InputError, match="f uses m"):
        sc.Model.symbolic(STATE, f=[A, sp.Symbol("m")], g=[1, 0])


@pytest.mark.parametrize("text", ["exit()", "1 + 1"])
def test_text_is_never_evaluated(text):
    with pytest.raises(sc.InputError, match="f must be made of"):
        sc.Model.symbolic(STATE, f=[A, text], g=[1, 0])


def test_a_function_of_the_state_may_give_the_expressions():
    model = sc.Model.symbolic(STATE, lambda x: [x[1], -sp.sin(x[0])], [0, 1], lambda x: 0.1 * x)
    assert model.f([np.pi / 2, 3]) == pytest.approx([3, -1])
    np.testing.assert_allclose(model.sigma([1, 2]), np.diag([0.1, 0.2]))


@pytest.mark.parametrize(
    "f, message",
    [
        (lambda x: [np.sin(x[0]), 0], "np.sin takes no symbols; use sympy.sin"),
        (np.arctan, "np.arctan takes no symbols; use sympy.atan"),
        (lambda x: [math.cos(x[0]), 0], "use sympy's"),
        (lambda x: [1 if x[0] > 0 else 0, 0], "sympy.Piecewise"),
    ],
)
def test_a_symbol_that_is_taken_for_a_number_is_explained(f, message):
    with pytest.raises(sc.InputError, match=f"^f cannot .*{message}"):
        sc.Model.symbolic(STATE, f, g=[1, 0])


def test_so_it_is_in_the_file_that_a_config_names(tmp_path):
    (tmp_path / "robot.py").write_text("import numpy, sympy\nnumpy.sin(sympy.Symbol('x'))")
    with pytest.raises(sc.ConfigError, match=r"use sympy\.sin"):
        import_system(f"{tmp_path}/robot.py:system")
