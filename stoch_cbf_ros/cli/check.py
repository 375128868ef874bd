"""`stoch-cbf check`: validates a config, and prints the margins that follow from it."""

import argparse
import warnings
from dataclasses import asdict

from stoch_cbf_ros.cli.options import chosen_config
from stoch_cbf_ros.cli.output import Answer
from stoch_cbf_ros.core.mode import Mode
from stoch_cbf_ros.core.number_texts import DecimalCommaWarning
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.risk.gamma import basis


def run(arguments: argparse.Namespace) -> Answer:
    """Check the config. A warning does not count as a violation."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DecimalCommaWarning)
        config = chosen_config(arguments)
    mode = mode_of(config)
    check = mode.check()
    check.warnings += dict.fromkeys(str(warning.message) for warning in caught)
    rests_on = margin_basis(mode, config)
    table = [["constraint", "gamma", "stand-off"]]
    for margin in check.margins:
        table.append([margin["constraint"], f"{margin['gamma']:.4g}", f"{margin['stand_off']:.4g}"])
    lines = [
        f"The config is valid: {config.condition}, risk {config.risk:g} in {config.horizon:g} s.",
        basis_sentences(mode, rests_on),
        *check.notes,
        *(f"warning: {warning}" for warning in check.warnings),
    ]
    data = {
        "valid": True,
        "basis": rests_on,
        **asdict(check),
        "parameters": config.model_dump(),
    }
    return Answer(data, lines, table)


def margin_basis(mode: Mode, config: Config) -> str:
    """Return the phrase that completes "The margin rests on …"."""
    return mode.own_basis() or basis(config.gamma)


def basis_sentences(mode: Mode, rests_on: str) -> str:
    """Return what the margin `rests_on`, and then what the config has that no bound covers."""
    text = f"The margin rests on {rests_on}."
    if uncovered := mode.beyond_the_bound():
        text += f" No bound is derived for {uncovered}, so that risk can only be measured."
    return text
