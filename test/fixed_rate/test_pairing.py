from stoch_cbf_ros.fixed_rate.pairing import Sample, SamplePairing


def test_a_measurement_and_its_command_pair_in_either_order():
    pairing = SamplePairing(period=20)
    assert pairing.on_applied(20, "u1") == []
    assert pairing.on_measurement(20, "y1", None) == [Sample(20, "y1", "u1", None)]
    assert pairing.on_measurement(40, "y2", None) == []
    assert pairing.on_applied(43, "u2") == [Sample(40, "y2", "u2", None)]


def test_a_measurement_whose_command_was_lost_is_released_by_the_next():
    pairing = SamplePairing(period=20)
    assert pairing.on_measurement(20, "y1", None) == []
    assert pairing.on_measurement(40, "y2", None) == [Sample(20, "y1", None, None)]


def test_a_command_from_before_a_jump_of_the_clock_is_not_paired():
    pairing = SamplePairing(period=20)
    pairing.on_applied(100, "before the jump")
    pairing.on_applied(20, "after the jump")
    assert pairing.on_measurement(100, "y", None) == []
