"""Replays a bag of our own messages through a swarm's or a model's pipeline."""

from stoch_cbf_ros.replay.fixed_rate.driver import FixedRateReplay
from stoch_cbf_ros.replay.fixed_rate.topics import choose_topics

__all__ = ["FixedRateReplay", "choose_topics"]
