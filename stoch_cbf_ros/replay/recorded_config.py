"""The config that a bag holds, or else the one to replay it with when the user gives none."""

import json
import math
from collections.abc import Mapping
from typing import Any

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.loading import load_config, make_config
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.bags.decoding import OUR_PACKAGE
from stoch_cbf_ros.replay.bags.writing import CONFIG_TOPIC


def as_json(config: Config) -> str:
    """Return `config` as a bag holds it. JSON has no infinity, so that becomes the text "inf"."""
    values = config.model_dump()
    spelt = {name: "inf" if value == math.inf else value for name, value in values.items()}
    return json.dumps(spelt, allow_nan=False)


def config_for(bag: Bag, overrides: Mapping[str, Any]) -> tuple[Config, str]:
    """Return the config to replay this bag with, and a phrase that says where it came from.

    That is the config that the bag holds, if it holds one. Otherwise it is the defaults of a swarm
    if the bag has our Command messages, and those of the drop-in if it has not. `overrides` replace
    parameters of any of these.

    Raises:
        InputError: The bag's config is damaged or names a user's model, or a parameter is wrong.
    """
    if (recorded := _recorded_parameters(bag)) is not None:
        return make_config({**recorded, **overrides}, CONFIG_TOPIC), "the config in the bag"
    if (size := _swarm_size(bag)) is not None:
        return load_config("swarm.yaml", {**size, **overrides}), "the defaults of swarm.yaml"
    return make_config(overrides, "--set"), "the drop-in defaults"


def _recorded_parameters(bag: Bag) -> dict[str, Any] | None:
    first = next(bag.messages([CONFIG_TOPIC]), None)
    if first is None:
        return None
    try:
        parameters = dict(json.loads(first.message.data))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{CONFIG_TOPIC} in the bag is damaged; give --config") from None
    if "model" in parameters:  # a bag must not make us import code
        raise InputError("the bag is of a user's model; name that with --config")
    return parameters


def _swarm_size(bag: Bag) -> dict[str, int] | None:
    """Return the parameters `agents` and `dimensions`, as the bag's first Command shows them."""
    topics = [name for name, topic in bag.topics.items() if topic.kind == OUR_PACKAGE + "Command"]
    for _, _, command in bag.messages(topics):
        if command is not None and command.agents:
            return {"agents": command.agents, "dimensions": len(command.values) // command.agents}
    return None
