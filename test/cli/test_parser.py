"""The command line's flags and help."""

import argparse

import pytest

import stoch_cbf_ros
from stoch_cbf_ros.cli.main import main
from stoch_cbf_ros.cli.parser import build_parser, parse_arguments


def parsers():
    """The main parser, and that of each subcommand."""
    root = build_parser()
    (commands,) = (each for each in root._actions if isinstance(each, argparse._SubParsersAction))
    return [root, *commands.choices.values()]


def test_version_prints_the_release(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert stop.value.code == 0
    assert capsys.readouterr().out == f"stoch-cbf {stoch_cbf_ros.__version__}\n"


@pytest.mark.parametrize("parser", parsers(), ids=lambda parser: parser.prog)
def test_every_flag_has_help(parser):
    assert [flag.dest for flag in parser._actions if not flag.help] == []
    assert parser.description in parser.format_help()


def test_a_sensor_pose_may_begin_with_a_minus():
    words = ["replay", "--sensor-pose", "-0.1,0,0", "bag", "--sensor-pose", "/rear=-1,0,3"]
    assert parse_arguments(words).sensor_pose == ["-0.1,0,0", "/rear=-1,0,3"]
