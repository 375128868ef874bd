"""`stoch-cbf`: parses the command line, runs a subcommand, and prints its answer."""

import argparse
import contextlib
import importlib
import io
import json
import math
import sys
import traceback
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from stoch_cbf_ros.cli.parser import parse_arguments
from stoch_cbf_ros.core.errors import StochCbfError, printable
from stoch_cbf_ros.core.files import needing_room

if TYPE_CHECKING:
    from stoch_cbf_ros.cli.output import Answer

# The exit statuses.
FINE = 0
VIOLATION = 1
BAD_INPUT = 2
CRASHED = 3
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, given without the program's name, and return the exit status."""
    if argv is None:
        argv = sys.argv[1:]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the units' characters
        sys.stdout.reconfigure(errors="replace")
    wants_json = "--json" in argv  # the error may be that the arguments cannot be parsed
    try:
        arguments = parse_arguments(argv)
        wants_json = arguments.json
        answer = _run_subcommand(arguments)
        with needing_room("the answer to standard output"):
            if wants_json:
                print(json.dumps(_for_json(answer.data), allow_nan=False), flush=True)
            else:
                answer.show()
    except (StochCbfError, OSError) as error:
        _report(str(error), wants_json)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:  # left to Python it would exit with 1, which means a violation
        _print_error(traceback.format_exc().rstrip())
        _report(f"crashed with {type(error).__name__}: {error}", wants_json)
        return CRASHED
    return VIOLATION if answer.violation else FINE


def _run_subcommand(arguments: argparse.Namespace) -> "Answer":
    module = importlib.import_module(f"stoch_cbf_ros.cli.{arguments.command.replace('-', '_')}")
    try:
        # Standard output is kept for the answer, though a user's model may print.
        with contextlib.redirect_stdout(sys.stderr):
            answer: Answer = module.run(arguments)
    except SystemExit as error:  # its status would pass for a verdict
        raise RuntimeError(f"the run was ended by sys.exit({error.code!r})") from error
    return answer


def _report(message: str, wants_json: bool) -> None:
    _print_error(f"error: {message}")
    try:
        if wants_json:
            print(json.dumps({"error": message}))
        sys.stdout.flush()
    except OSError:  # the error may be that the output cannot be written
        with contextlib.suppress(OSError):
            sys.stdout.close()  # or Python would try again at its exit, and change the status


def _print_error(text: str) -> None:
    """Indent all lines but the first, so that a quoted name cannot pass for a message of ours."""
    print("\n  ".join(map(printable, text.split("\n"))), file=sys.stderr)


def _for_json(value: Any) -> Any:
    """Return `value` with numpy's types made plain, and with None for NaN and infinity."""
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "tolist"):
        return _for_json(value.tolist())
    return value


if __name__ == "__main__":
    sys.exit(main())
