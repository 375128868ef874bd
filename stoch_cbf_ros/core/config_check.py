"""What a config implies: its margins, and whether its limits can deliver its risk."""

from dataclasses import dataclass, field
from typing import TypedDict


class Margin(TypedDict):
    """The room that the filter leaves at one kind of constraint, in the barrier's units.

    Attributes:
        constraint: The constraint's name.
        gamma: The bound γ on the estimation error there.
        stand_off: How far from the boundary the filter aims to stay.
    """

    constraint: str
    gamma: float
    stand_off: float


@dataclass
class ConfigCheck:
    """What `stoch-cbf check` prints about a valid config.

    Attributes:
        margins: One entry for each kind of constraint.
        notes: Facts that follow from the config.
        warnings: Reasons why the filter may not deliver the stated risk, or may not let it move.
    """

    margins: list[Margin] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, constraint: str, gamma: float, stand_off: float) -> None:
        """Append a `Margin`."""
        self.margins.append(Margin(constraint=constraint, gamma=gamma, stand_off=stand_off))
