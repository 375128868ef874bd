"""Says what a config's margin rests on, for `check` and `evaluate`."""

from stoch_cbf_ros.core.mode import Mode
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.risk.gamma import basis


def margin_basis(mode: Mode, config: Config) -> str:
    """Return the phrase that completes "The margin rests on …"."""
    return mode.own_basis() or basis(config.gamma)


def basis_sentences(mode: Mode, rests_on: str) -> str:
    """Return what the margin `rests_on`, and then what the config has that no bound covers."""
    text = f"The margin rests on {rests_on}."
    if uncovered := mode.beyond_the_bound():
        text += f" No bound is derived for {uncovered}, so that risk can only be measured."
    return text
