"""`stoch-cbf`: parses the command line, runs a subcommand, and prints its answer."""

import argparse
import contextlib
import importlib
import io
import json
import math
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from stoch_cbf_ros.core.errors import InputError, StochCbfError, printable

FINE, VIOLATION, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="stoch-cbf",
        description="Safety filtering for noisy robots.",
        epilog="Exit status: 0 fine, 1 the check found a violation, 2 bad input.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        add_option = command.add_argument
        add_option("--json", action="store_true", help="print one JSON object and nothing else")
        add_option(
            "--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter"
        )
        add_option("--out", metavar="DIR", help="where files go (default: out)")
        add_option(
            "--overwrite", action="store_true", help="replace earlier files of the same name"
        )
        add_option("--seed", type=int, metavar="N", help="the (first) seed")
        return command

    demo = add("demo", "run the nodes over DDS, and write a page about it")
    demo.add_argument("config", nargs="?", default="swarm.yaml", help="a parameter file")
    demo.add_argument("--config", dest="config_option", metavar="FILE", help="the same")
    check = add("check", "validate a config, and print the margins that follow from it")
    evaluate = add("evaluate", "measure the risk by Monte Carlo")
    calibrate = add("calibrate", "find gamma by simulation, and confirm it on fresh seeds")
    for command in (check, evaluate, calibrate):
        command.add_argument("config", help="a parameter file, or the name of a shipped one")
    for command in (evaluate, calibrate):
        command.add_argument("--runs", type=int, metavar="N", help="default: enough for the risk")
        command.add_argument("--jobs", type=int, default=-1, metavar="N", help="default: all cores")
        command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    evaluate.add_argument(
        "--compare", nargs="*", metavar="CONTROLLER", help="also run others, on the same seeds"
    )
    demo.add_argument("--record", metavar="DIR", help="also record the run as a bag")
    replay = add("replay", "run the filter on a bag, open loop")
    option = replay.add_argument
    option("bag", help="a rosbag2 folder, or an .mcap, .db3 or ROS 1 .bag file")
    option("--config", metavar="FILE", help="default: the bag's own, or the drop-in defaults")
    option("--command-topic", metavar="TOPIC")
    option("--odom-topic", metavar="TOPIC")
    option("--scan-topic", action="append", default=[], metavar="TOPIC", help="may be repeated")
    option(
        "--sensor-pose",
        action="append",
        default=[],
        metavar="[TOPIC=]X,Y,YAW",
        help="in place of tf",
    )
    option("--rerun-ekf", action="store_true", help="estimate anew from the raw sensors")
    option("--write-bag", action="store_true", help="also write the outputs as an mcap bag")
    add("warm-up", "compile the hot loops now, instead of at a node's first start")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    # argparse would take a pose such as -0.1,0,0 for an option.
    while "--sensor-pose" in argv[:-1]:
        index = argv.index("--sensor-pose")
        argv[index : index + 2] = ["=".join(argv[index : index + 2])]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the units' characters
        sys.stdout.reconfigure(errors="replace")
    try:
        arguments = _parser().parse_args(argv)
        module = importlib.import_module(f"stoch_cbf_ros.cli.{arguments.command.replace('-', '_')}")
        with contextlib.redirect_stdout(sys.stderr):  # a user's model may print
            answer = module.run(arguments)
    except (StochCbfError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        if "--json" in argv:
            print(json.dumps({"error": str(error)}))
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    if arguments.json:
        print(json.dumps(_plain(answer.data), allow_nan=False))
    else:
        answer.show()
    return VIOLATION if answer.violation else FINE


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist") and not isinstance(value, float):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


if __name__ == "__main__":
    sys.exit(main())
