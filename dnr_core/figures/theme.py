"""One look for every figure. The colours are Okabe and Ito's, which colour-blind eyes can part."""

import html
from typing import Any

import plotly.graph_objects as go

INK = "#1b2533"
MUTED = "#5b6778"
GRID = "#e9edf2"
PLAN = "#0072b2"
BASELINE = "#7d8896"
LIMIT = "#d55e00"
SOLAR = "#e69f00"
LOAD = "#34435a"
SERIES = (PLAN, SOLAR, "#009e73", "#cc79a7", "#56b4e9", LIMIT, LOAD, "#8c7a1e")
PHASES = (PLAN, SOLAR, "#009e73")  # A, B and C
FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'


def series_color(index: int) -> str:
    return SERIES[index % len(SERIES)]


def faded(color: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def plain(text: str) -> str:
    """Users' text for plotly, which would read tags in it as markup and `%{` as a template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def figure(x_title: str, y_title: str, **layout: Any) -> go.Figure:
    themed = go.Figure(
        layout={
            "template": {},
            "font": {"family": FONT, "size": 12, "color": MUTED},
            "colorway": SERIES,
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "margin": {"l": 56, "r": 16, "t": 26, "b": 40},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "namelength": -1},
            "modebar": {"bgcolor": "white", "color": BASELINE, "activecolor": PLAN},
            "xaxis": _axis(x_title),
            "yaxis": _axis(y_title),
        }
    )
    return themed.update_layout(**layout)


def _axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title, "font": {"size": 12}, "standoff": 8},
        "gridcolor": GRID,
        "zerolinecolor": "#cfd6df",
        "automargin": True,
        "ticklabelstandoff": 4,
        "separatethousands": True,
        "exponentformat": "none",
    }
