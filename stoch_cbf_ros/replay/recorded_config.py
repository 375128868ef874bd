"""The config to replay a bag with, when the user gives none."""

import json
from collections.abc import Mapping
from typing import Any

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.loading import load_config, make_config
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.bags.decoding import OUR_PACKAGE
from stoch_cbf_ros.replay.bags.writing import CONFIG_TOPIC


def config_for(bag: Bag, overrides: Mapping[str, Any]) -> tuple[Config, str]:
    """And where it came from."""
    for _, _, message in bag.messages([CONFIG_TOPIC]):
        try:
            recorded = dict(json.loads(message.data))
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"{CONFIG_TOPIC} in the bag is damaged; give --config") from None
        if "model" in recorded:  # a bag must not make us import code
            raise InputError("the bag is of a user's model; name that with --config")
        return make_config({**recorded, **overrides}, CONFIG_TOPIC), "the config in the bag"
    commands = [name for name, topic in bag.topics.items() if topic.kind == OUR_PACKAGE + "Command"]
    for _, _, message in bag.messages(commands):
        if message is not None and message.agents:
            shape = {"agents": message.agents, "dimensions": len(message.values) // message.agents}
            return load_config("swarm.yaml", {**shape, **overrides}), "the defaults of swarm.yaml"
    return make_config(overrides, "--set"), "the drop-in defaults"
