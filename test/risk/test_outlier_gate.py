import numpy as np

from stoch_cbf_ros.risk.outlier_gate import OutlierGate


def admit(gate, residual):
    """Offer one residual to a filter whose state and sample both have the variance 1."""
    return gate.admit(np.array([residual]), covariance=np.eye(1), slopes=np.eye(1), noise=np.eye(1))


def test_separate_spikes_are_all_rejected():
    gate = OutlierGate(patience=2)
    for _ in range(5):
        assert admit(gate, 100.0) is None
        assert admit(gate, 1.0) == [[1.0]]
    assert gate.rejected == 5


def test_a_lasting_jump_is_admitted_with_a_covariance_that_covers_it():
    gate = OutlierGate(patience=2)
    assert admit(gate, 100.0) is None
    assert admit(gate, 100.0) is None
    assert admit(gate, 100.0) == [[1.0 + 100.0**2]]


def test_a_chance_of_zero_admits_everything():
    assert admit(OutlierGate(chance=0.0), 1e9) == [[1.0]]
