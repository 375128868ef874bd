"""One self-contained HTML page. All text is escaped here, so names from a bag stay text."""

import base64
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

_HERE = Path(__file__).parent
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9", "#555555")
LEGEND_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0), "frameon": False}
LIMIT_COLOUR = "#c0340a"


def new_figure(
    width: float = 11.0, height: float = 3.2, columns: int = 1, rows: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure, and a flat list of its axes."""
    # Fixed margins, with room for a legend: a layout engine would draw everything twice.
    figure = Figure(figsize=(width, height))
    right = 0.83 if columns == 1 else 0.99
    figure.subplots_adjust(0.07, 0.55 / height, right, 1.0 - 0.3 / height, wspace=0.06, hspace=0.1)
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for axis in axes:
        for side in ("top", "right"):
            axis.spines[side].set_visible(False)
        axis.grid(alpha=0.2)
    return figure, axes


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, good: bool) -> None:
        self._parts.append(f'<p class="verdict{"" if good else " bad"}">{escape(text)}</p>')

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        def line(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

        body = "".join(line("td", row) for row in rows)
        self._parts.append(f'<div class="scroll"><table>{line("th", header)}{body}</table></div>')

    def figure(self, figure: Figure, description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130, pil_kwargs={"compress_level": 3})
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')

    def animation(self, labels: Iterable[str], data: Mapping[str, Any]) -> None:
        panels = "".join(
            f'<figure><figcaption>{escape(label)}</figcaption><canvas width="540" height="540">'
            "</canvas></figure>"
            for label in labels
        )
        encoded = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        self._parts.append(
            f'<div class="panels">{panels}</div><div class="controls">'
            '<button id="play">Pause</button>'
            '<input id="time" type="range" min="0" value="0" aria-label="time">'
            '<output id="clock"></output></div>'
            f'<script id="animation-data" type="application/json">{encoded}</script>'
            f"<script>{(_HERE / 'animation.js').read_text('utf-8')}</script>"
        )

    def write(self, path: Path) -> None:
        path.write_text(
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self._title)}</title>"
            f"<style>{(_HERE / 'style.css').read_text('utf-8')}</style>"
            f"<main>{''.join(self._parts)}"
            "<footer>stoch_cbf_ros is not safety-certified.</footer></main></html>",
            encoding="utf-8",
            errors="replace",
        )
