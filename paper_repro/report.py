"""What a script returns, and how that becomes files."""

import io
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

STYLE = Path(__file__).with_name("figures.mplstyle")

_DPI = 120
_CAPTION_CHARACTERS_PER_INCH = 16


@dataclass(frozen=True)
class Report:
    """A figure, a table or both. `note` says what was computed, and on which instances."""

    title: str
    note: str
    figure: Figure | None = None
    rows: Sequence[Mapping[str, Any]] = ()


def save(report: Report, stem: Path) -> list[Path]:
    """Write the figure to STEM.png and the table to STEM.md, as far as the report has them."""
    contents = {}
    if report.figure is not None:
        contents[stem.with_name(f"{stem.name}.png")] = _png(report.figure, report.title, report.note)
    if report.rows:
        contents[stem.with_name(f"{stem.name}.md")] = _markdown(report).encode()
    for path, content in contents.items():
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return list(contents)


def _png(figure: Figure, title: str, note: str) -> bytes:
    figure.suptitle(title)
    lines = textwrap.wrap(note, int(_CAPTION_CHARACTERS_PER_INCH * figure.get_figwidth()))
    # The caption is a figure of its own, since the layout engine would lay a legend over it.
    caption = Figure(figsize=(figure.get_figwidth(), 0.1 + 0.14 * len(lines)))
    caption.text(0.01, 0.5, "\n".join(lines), va="center", fontsize=8, color="0.25", parse_math=False)
    image = Image.fromarray(np.vstack([_pixels(figure), _pixels(caption)]))
    stream = io.BytesIO()
    # A palette makes the file a third of the size.
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(stream, "png", optimize=True)
    return stream.getvalue()


def _pixels(figure: Figure) -> np.ndarray:
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


def _markdown(report: Report) -> str:
    header = list(report.rows[0])
    lines = [header, ["---"] * len(header), *([_cell(row[column]) for column in header] for row in report.rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"# {report.title}\n\n{textwrap.fill(report.note, 120)}\n\n{table}"


def _cell(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, float):
        return f"{value:.7g}"
    # A graph is named after its file, so the text may be anything.
    return re.sub(r"([\\|<>*`\[\]])", r"\\\1", " ".join(str(value).split()))
