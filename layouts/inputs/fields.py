"""Every option on the page: its label, how it is typed, and what it means to a planner."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["whole", "number", "percent", "times", "moments", "curve", "text", "choice", "flag"]


@dataclass(frozen=True)
class Field:
    """`name` is a field of `Options`, or one of the two halves of its voltage limits."""

    name: str
    label: str
    kind: Kind
    help: str
    placeholder: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return f"option-{self.name}"


Row = tuple[Field, ...]

# fmt: off
MAIN: tuple[Row, ...] = (
    (
        Field("periods", "Periods", "whole",
              "The day is cut into this many periods of about equal length. Switches, remote taps "
              "and curves stay fixed within each. More periods follow the day more closely, and "
              "take more operations."),
        Field("samples", "Samples S", "whole",
              "How many steps of each quarter hour the optimizer looks at. More samples catch more "
              "of the clouds and peaks, and take longer. The result is always replayed at every "
              "step."),
    ),
    (
        Field("boundaries", "Or start new periods at", "times",
              "Clock times at which the settings may change, such as the start of a shift. When "
              "given, they take the place of the number of periods.", "e.g. 08:00, 12:00, 16:00"),
    ),
    (
        Field("voltage_low_pu", "Min voltage (pu)", "number",
              "No bus may fall below this. Leave it empty to use the feeder's own limit, shown in "
              "grey."),
        Field("voltage_high_pu", "Max voltage (pu)", "number",
              "No bus may rise above this voltage. Leave it empty to use the feeder's own limit, "
              "shown in grey."),
    ),
    (
        Field("solar_share", "Solar share (% of the day's energy)", "percent",
              "Resize all PV together so that it makes this share of the energy that customers "
              "use. Leave it empty to keep the ratings in the feeder file.", "PV as rated"),
    ),
)

ADVANCED: dict[str, tuple[Row, ...]] = {
    "Method": (
        (
            Field("method", "Method", "choice",
                  "Verified seeks the least AC loss with no limit broken at any step of this "
                  "profile. The paper's method is optimal for its samples in a linear model, and "
                  "may break limits between them.",
                  choices={"verified": "Verified in AC at every step",
                           "paper": "The paper's: samples only"}),
        ),
        (
            Field("voltage_margin_pu", "Margin (pu)", "number",
                  "Plan this far inside both voltage limits, to leave room for forecast error."),
            Field("peak_load_share", "Peak load (%)", "percent",
                  "For a profile by home: the day's peak, as a share of the feeder's nominal load. "
                  "A profile by element is used as it is."),
        ),
    ),
    "Period boundaries": (
        (
            Field("best_boundaries", "Find the best boundaries", "flag",
                  "Place the periods where they lose least, not at equal lengths. It is slower."),
        ),
        (
            Field("boundary_grid_minutes", "On a grid of (min)", "whole",
                  "Best boundaries fall on multiples of this, from midnight. A finer grid has many "
                  "more choices to try."),
        ),
    ),
    "Switches and taps": (
        (
            Field("hold_switches", "Leave switches as they are", "flag",
                  "Plan with today's topology all day."),
        ),
        (
            Field("hold_taps", "Leave remote taps as they are", "flag",
                  "Keep today's remote taps all day. Local regulators still follow their voltage."),
        ),
        (
            Field("switch_cost_kwh", "Switch cost (kWh)", "number",
                  "A switch is operated only if that saves at least this much loss."),
            Field("tap_cost_kwh", "Tap cost (kWh)", "number",
                  "A remote tap moves one step only if that saves at least this much loss."),
        ),
        (
            Field("max_switch_operations", "Switch cap", "whole",
                  "The most switch operations between periods, over the day. Moving a section to "
                  "another path takes two.", "No cap"),
            Field("max_tap_changes", "Tap cap", "whole",
                  "The most remote tap steps between periods, over the day.", "No cap"),
        ),
    ),
    "Watt-var curves": (
        (
            Field("share_curves", "Who shares a curve", "choice",
                  "A utility seldom sets each inverter alone. Automatic gives each PV or named "
                  "group its own curve, but where there are many, one for each regulator zone.",
                  choices={"auto": "Automatic", "group": "Each PV or named group",
                           "all": "One curve for the feeder"}),
        ),
        (
            Field("depth", "Curve depth (% of rated kvar)", "percent",
                  "What every PV absorbs at the end of its curve. Left empty, the verified method "
                  "designs it, and the paper's uses 100 %.", "Chosen by the method"),
        ),
        (
            Field("fixed_curve", "Fixed curve (start, end, depth in %)", "curve",
                  "Give every PV this curve: the output at which it starts to absorb, the output "
                  "at which it absorbs most, and how much. The IEEE 1547 default is 50, 100, 100.",
                  "e.g. 50, 100, 100"),
        ),
    ),
    "Samples and solver": (
        (
            Field("seed", "Seed", "whole",
                  "Fixes which steps are sampled and which homes go to which load. The same seed "
                  "gives the same draw."),
            Field("time_limit_s", "Time limit (s)", "number",
                  "For the whole solve. When it is reached, you keep the best plan so far."),
        ),
        (
            Field("sample_times", "Use exactly these samples", "moments",
                  "Steps of the profile, with their date, in place of the random draw: for "
                  "repeating someone else's study.", "e.g. 2018-06-14 12:05, …"),
        ),
        (
            Field("optimizer", "Search", "choice",
                  "Fast uses the problem's structure. Full hands the paper's whole model to the "
                  "solver: far slower, and useful as a cross-check.",
                  choices={"fast": "Fast", "full": "Full model"}),
            Field("solver", "Solver", "text",
                  "For the full model: the name of a solver that Pyomo can find on the server, "
                  "such as highs, scip or gurobi."),
        ),
    ),
}
# fmt: on

FIELDS = tuple(each for rows in (MAIN, *ADVANCED.values()) for row in rows for each in row)
