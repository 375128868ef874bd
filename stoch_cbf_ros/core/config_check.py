"""What a config implies: its margins, and whether its limits can deliver its risk."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class ConfigCheck:
    margins: list[dict[str, Any]] = field(default_factory=list)  # constraint, gamma, stand_off
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, constraint: str, gamma: float, stand_off: float) -> None:
        self.margins.append({"constraint": constraint, "gamma": gamma, "stand_off": stand_off})
