import pytest
import sympy as sp

import stoch_cbf_ros as sc

A, B = STATE = sp.symbols("a b")


def test_a_symbol_that_is_not_in_the_state_is_named():
    with pytest.raises(sc.InputError, match="f uses m"):
        sc.Model.symbolic(STATE, f=[A, sp.Symbol("m")], g=[1, 0])


@pytest.mark.parametrize("text", ["exit()", "1 + 1"])
def test_text_is_never_evaluated(text):
    with pytest.raises(sc.InputError, match="f must be made of"):
        sc.Model.symbolic(STATE, f=[A, text], g=[1, 0])
