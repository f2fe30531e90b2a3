"""A study with its rows: its answer, its plots and its report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

from dnr_core.model.plan import Plan
from dnr_core.model.scenario import Scenario
from dnr_core.studies.alternatives import NOISE_OF_LOAD, NOISE_OF_LOSS
from dnr_core.studies.conclusions import StudyAnswer, papers_conclusions, study_answer
from dnr_core.studies.kinds import title_of
from dnr_core.studies.recommendation import Recommendation, recommend
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Study
from dnr_core.studies.table import text_rows
from dnr_core.verdict import Badge, Verdict, narrative, verdict
from dnr_core.verdict.money import price_words
from dnr_core.wording import counted

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from dnr_core.studies.charts import Shelf


@dataclass(frozen=True)
class StudyResult:
    """`rows` are the finished cells. `open_cell` gives a plan, and a day to draw it on."""

    study: Study = field(repr=False)
    rows: Sequence[Row] = field(repr=False)
    feeder_name: str
    profile_name: str | None
    days: tuple[date, ...] = field(repr=False)
    open_cell: Callable[[int], tuple[Plan, Scenario]] = field(repr=False)

    @cached_property
    def recommendation(self) -> Recommendation | None:
        """Of a study of periods."""
        return recommend(self.study, self.rows)

    @cached_property
    def answer(self) -> StudyAnswer:
        """What the study found, in words."""
        return study_answer(self.study, self.rows)

    @property
    def plan(self) -> Plan | None:
        """The plan that the answer is about, if it is about one."""
        return None if self.answer.cell is None else self.open_cell(self.answer.cell)[0]

    @property
    def scope(self) -> str:
        """Which method, model and days the figures are about."""
        cells, done = self.study.cells, [row for row in self.rows if row.status != "failed"]
        methods = {cell.options.method for cell in cells if not cell.replayed}
        method = f"The {methods.pop()} method" if len(methods) == 1 else "Both methods"
        profile = self.profile_name or "nominal load for one hour, so kWh read as kW"
        if self.days and not any(cell.day for cell in cells):
            profile += f", {narrative.days_words(self.days)}"
        if unseen := max((row.unseen_day_count for row in done), default=0):
            profile += f", tested on {counted(unseen, 'unseen day')}"
        phases = any(row.model == "three-phase" for row in done)
        return (
            f"{method.replace('paper', 'paper’s')}, on {profile}. Every figure is from the AC "
            f"replay of every step, {'on all three phases' if phases else 'on a balanced model'}."
        )

    @property
    def assumptions(self) -> list[str]:
        """How to read the figures."""
        options, rows = self.study.cells[0].options, self.rows
        share = NOISE_OF_LOSS if options.objective == "loss" else NOISE_OF_LOAD
        earlier = any(row.status != "failed" and row.objective is None for row in rows)
        lines = [
            "Each saving is against the feeder as it is, with the same load and solar.",
            "Operations are those that the plan orders on all planning days, "
            + (
                "as an earlier release counted them." if earlier else "with the return at midnight."
            ),
            self.recommendation
            and f"A difference of less than {100 * share:g} % of today's "
            f"{'loss' if options.objective == 'loss' else 'load'} counts as noise. The bars in the "
            "plots span the seeds and dealings, or else the days.",
            options.prices
            and f"Prices: {price_words(options.prices)}. A year is 365 times the mean day, and its "
            f"gain counts only the {options.objective} and the "
            "operations. A plan's own verdict has every line of the money.",
            any(row.status == "optimal" for row in rows)
            and "`optimal` is proven in the linear model on the samples, not in AC.",
            *(f"{row.title}: stopped early ({row.stopped})." for row in rows if row.stopped),
        ]
        return [line for line in lines if isinstance(line, str)]

    def shelves(self) -> "tuple[list[Shelf], list[Shelf]]":
        """The leading plots and the lesser ones, in rows."""
        from dnr_core.figures.schedule import schedule_figure
        from dnr_core.studies.charts import study_charts

        lead, rest = study_charts(self.study, self.rows)
        if self.recommendation and self.answer.cell is not None and self.profile_name:
            plan, day = self.open_cell(self.answer.cell)
            which = "recommended" if self.recommendation.fewest is not None else "closest"
            title = f"The {which} schedule, over the load and solar of {day.times[0].item().date()}"
            lead.insert(2, {title: schedule_figure(plan, day)})
        return lead, rest

    def figures(self) -> "dict[str, go.Figure]":
        """Every plot, by its title."""
        lead, rest = self.shelves()
        return {title: figure for shelf in (*lead, *rest) for title, figure in shelf.items()}

    def report(self) -> str:
        """One HTML file: the answer, the plots, the table and the assumptions."""
        from dnr_core.exports.report import Chart, Halves, Part, document

        def drawn(shelves: "Sequence[Shelf]") -> list[Part]:
            return [
                Halves([[Chart(title, figure, 440, 250)] for title, figure in shelf.items()])
                if len(shelf) > 1
                else Chart(*next(iter(shelf.items())), height=280)
                for shelf in shelves
            ]

        answer, plan, (lead, rest) = self.answer, self.plan, self.shelves()
        if self.study.kind == "controls":  # the cases' names take much of the width
            lead = [{title: figure} for shelf in lead for title, figure in shelf.items()]
        unfinished = len(self.study.cells) - len(self.rows)
        warnings = [f"{counted(unfinished, 'cell')} had not finished."] * bool(unfinished)
        warnings += verdict(plan).warnings if plan else ()
        badge = answer.badge or Badge("Study", "warn" if warnings else "good")
        told = Verdict(*badge, answer.sentence, warnings=tuple(warnings), scope=(self.scope,))
        claims = papers_conclusions(self.study, self.rows)
        sections: dict[str, Sequence[Part]] = {
            "": [answer.details, *drawn(lead)],
            "Every plan": [text_rows(self.study, self.rows)],
            "The paper's conclusions, on this feeder": [
                claims and [("Conclusion", "Here", "From this study's cells"), *claims]
            ],
            "Details": drawn(rest),
            "Assumptions": [(*self.assumptions, *(plan.notes if plan else ()))],
        }
        return document(
            "Study", self.feeder_name, told, sections, about=title_of(self.study)
        ).decode()
