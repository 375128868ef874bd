"""The order in which a run in lockstep is replayed."""

from stoch_cbf_ros.replay.fixed_rate.topics import ROLES, RoleMessage, in_causal_order

from support.standard_messages import stamped


def test_messages_are_sorted_by_tick_and_then_by_cause():
    in_order = [
        RoleMessage(0, role, stamped("geometry_msgs/PointStamped", tick, "map"))
        for tick in range(2)
        for role in ROLES
    ]
    assert list(in_causal_order(reversed(in_order))) == in_order
