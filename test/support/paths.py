"""Folders that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
# Public recordings. They are not part of the project, so their tests skip where this is absent.
PUBLIC_DATA = ROOT.parent / "shared/data"
