"""A plan's periods over the day's load and solar, each with its topology, taps and curves."""

import textwrap
from collections import defaultdict

import numpy as np
import plotly.graph_objects as go

from dnr_core.controls.kinds import CURVE, SWITCH
from dnr_core.controls.settings import changes_between, device_settings
from dnr_core.figures import series, theme
from dnr_core.figures.day import load_figure
from dnr_core.model.periods import first_steps
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.model.scenario import Scenario
from dnr_core.verdict import narrative

CHARACTERS_ACROSS = 128  # of the whole day, at a width of 900 pixels
FEWEST_CHARACTERS = 11  # a narrower period gets only its number
LINES_FOR_EACH, LINE_PX = 2, 14


def schedule_figure(plan: Plan, scenario: Scenario) -> go.Figure:
    """As Fig. 4 of the paper. Periods of one colour have the same switches open."""
    cuts = first_steps(scenario, [period.start.time() for period in plan.periods[1:]])
    edges = series.edges(scenario)[[0, *cuts, scenario.step_count]]
    topologies = list(dict.fromkeys(frozenset(each.open_switches) for each in plan.periods))
    bands, labels, most_lines = [], [], 1
    for at, period in enumerate(plan.periods):
        start, end = edges[at : at + 2]
        if start == end:
            continue
        color = theme.series_color(topologies.index(frozenset(period.open_switches)))
        fill = {"fillcolor": theme.faded(color, 0.06 + 0.05 * (at % 2)), "layer": "below"}
        place = {"x0": str(start), "x1": str(end), "y0": 0, "y1": 1, "yref": "paper"}
        bands.append({"type": "rect", "line": {"color": "white", "width": 1}, **place, **fill})
        told, lines = _words(plan, period), [str(at + 1)]
        width = int(CHARACTERS_ACROSS * ((end - start) / np.ptp(edges)))
        if width >= FEWEST_CHARACTERS:
            wrap = textwrap.TextWrapper(width, max_lines=LINES_FOR_EACH, placeholder="…").wrap
            lines = [theme.plain(line) for text in told for line in wrap(text)]
        most_lines = max(most_lines, len(lines))
        labels.append(
            {
                "text": "<br>".join([f"<b>{lines[0]}</b>", *lines[1:]]),
                "hovertext": "<br>".join(map(theme.plain, told)),
                "x": str(start + (end - start) // 2),
                "y": 1,
                "yref": "paper",
                "yanchor": "bottom",
                "showarrow": False,
                "font": {"color": theme.INK, "size": 11},
            }
        )
    top_px = 10 + LINE_PX * most_lines
    return load_figure(scenario).update_layout(shapes=bands, annotations=labels, margin_t=top_px)


def _words(plan: Plan, period: Period) -> list[str]:
    """Its times, and a few words for each kind of control."""
    feeder, told = plan.feeder, [narrative.period_span(plan, period)]
    moved = changes_between(feeder, settings_today(feeder), period)
    if switched := [each for each, _ in moved if each.control is SWITCH]:
        told.append(", ".join(f"{each.device.id} {each.value}" for each in switched))
    elif feeder.switches:
        told.append("Switches as today")
    values = defaultdict(list)
    for each in device_settings(feeder, period, plan.periods):
        if each.control not in (SWITCH, CURVE):
            values[each.control.label].append(each.words.partition(" (")[0])
    told += [f"{label} {', '.join(words)}" for label, words in values.items()]
    return told + [f"Curves: {narrative.curve_words(period)}"] * bool(feeder.ders)
