"""The report: one HTML file with everything inside it."""

import base64
import io
import warnings
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib import rc_context
from matplotlib.figure import Figure

import tfjd
from tfjd.applications.reports.result import Picture, Result, readable

# Text stays text, so the browser's fonts serve every script; ids do not vary between runs.
STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "tfjd", "font.size": 9, "text.usetex": False}


def render(result: Result, read: list[str], notes: list[str]) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(readable=readable, drawn=_drawn)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(result=result, read=read, notes=notes, version=tfjd.__version__)


def _drawn(picture: Picture) -> str:
    """Return a picture as a data address. Inside an image element, SVG cannot run scripts."""
    stream = io.BytesIO()
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(picture.size, dpi=144, layout="constrained")
        picture.draw(ax=figure.subplots())
        figure.savefig(
            stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
