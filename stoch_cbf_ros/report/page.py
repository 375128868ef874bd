"""One self-contained HTML page. All text is escaped here, so names from a bag stay text."""

import base64
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from stoch_cbf_ros.core.files import replace_files


class Page:
    """A page that is built from top to bottom, and needs no other file and no network.

    Args:
        title: Its title, which is also its first heading.
    """

    def __init__(self, title: str) -> None:
        self._title = title
        self._elements = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        """Begin a section."""
        self._elements.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Add a paragraph of plain text."""
        self._elements.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, good: bool) -> None:
        """Add a paragraph that stands out: in green if the news is `good`, and else in red."""
        classes = "verdict" if good else "verdict bad"
        self._elements.append(f'<p class="{classes}">{escape(text)}</p>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table, which scrolls if it is long."""
        head = _table_row("th", header)
        body = "".join(_table_row("td", row) for row in rows)
        self._elements.append(f'<div class="scroll"><table>{head}{body}</table></div>')

    def figure(self, figure: Figure, description: str) -> None:
        """Add a figure as an embedded image. `description` is for those who cannot see it."""
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=130, pil_kwargs={"compress_level": 3})
        source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        self._elements.append(f'<img alt="{escape(description)}" src="{source}">')

    def animation(self, labels: Iterable[str], data: Mapping[str, Any]) -> None:
        """Add a player with one panel for each run. A page can have only one.

        Args:
            labels: The panels' captions.
            data: What `motion.animation_data` returns for the same runs.
        """
        panels = "".join(
            f'<figure><figcaption>{escape(label)}</figcaption><canvas width="540" height="540">'
            "</canvas></figure>"
            for label in labels
        )
        # With "<" escaped, no text in the data can end the script element.
        encoded = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        self._elements.append(
            f'<div class="panels">{panels}</div><div class="controls">'
            '<button id="play">Pause</button>'
            '<input id="time" type="range" min="0" value="0" aria-label="time">'
            '<output id="clock"></output></div>'
            f'<script id="animation-data" type="application/json">{encoded}</script>'
            f"<script>{_asset('animation.js')}</script>"
        )

    def write(self, path: Path) -> None:
        """Write the page to the file `path`, and replace what is there only if that succeeds."""
        html = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self._title)}</title>"
            f"<style>{_asset('style.css')}</style>"
            f"<main>{''.join(self._elements)}"
            "<footer>stoch_cbf_ros is not safety-certified.</footer></main></html>"
        )
        replace_files({path: lambda draft: draft.write_text(html, "utf-8", errors="replace")})


def _table_row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
