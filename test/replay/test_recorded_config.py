"""The config that a bag brings with it."""

import json

import pytest

from support.bag_files import Entry, write_bag
from support.standard_messages import make


@pytest.mark.parametrize(
    "text, message",
    [
        pytest.param(json.dumps({"model": "this:s"}), "name that with --config", id="imports code"),
        pytest.param('{"risk": ', "is damaged; give --config", id="damaged"),
    ],
)
def test_a_config_that_cannot_be_trusted_is_refused(cli, tmp_path, text, message):
    config = Entry(1, "/stoch_cbf_config", make("std_msgs/String", data=text))
    _, result = cli("replay", write_bag(tmp_path / "bag", [config]))
    assert message in result["error"]
