import pytest
import sympy as sp

import stoch_cbf_ros as sc

X = sp.Symbol("x")
WALKER = sc.single_integrator(1, 0.1)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("setting", ["value", "offset"])
def test_a_barrier_that_is_set_within_its_stand_off_is_flagged_like_a_start(setting, compiled):
    place = sc.Parameter("place", 0.0)
    wall = sc.SymbolicBarrier([X], X - place) if setting == "value" else sc.HalfPlane([1], 0)
    safety_filter = sc.SafetyFilter(sc.System(WALKER, [wall]), risk=0.01, compiled=compiled)
    holder = place if setting == "value" else wall

    def lapses(position, wall_at):
        setattr(holder, setting, wall_at)
        return safety_filter.filter([position], [0]).lapses

    assert lapses(5, wall_at=0) == ()
    assert lapses(0.1, wall_at=0) == ()  # noise may take it there
    assert lapses(5, wall_at=2) == ()
    assert lapses(5, wall_at=4.9) == (sc.Lapse.START_OUTSIDE,)
