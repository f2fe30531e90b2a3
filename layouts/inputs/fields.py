"""Every option on the page: its label, how it is typed, and what it means to a planner."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "whole", "number", "percent", "times", "moments", "curve", "text", "choice", "flag", "ticks"
]


@dataclass(frozen=True)
class Field:
    """`name` is a field of `Options` or `Prices`, or else form.py says what it stands for."""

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
        Field("boundaries", "Or split at", "times",
              "Clock times at which the settings may change, such as the start of a shift. When "
              "given, they take the place of the number of periods.", "e.g. 8, 16:30"),
        Field("solar_share", "Solar share (%)", "percent",
              "Resize all PV together so that it makes this share of the energy that customers "
              "use. Leave it empty to keep the ratings in the feeder file.", "PV as rated"),
    ),
    (
        Field("voltage_low_pu", "Min voltage", "number",
              "In per unit. No bus may fall below it on any phase. Leave it empty to use the "
              "feeder's own limit, shown in grey."),
        Field("voltage_high_pu", "Max voltage", "number",
              "In per unit. No bus may rise above it on any phase. Leave it empty to use the "
              "feeder's own limit, shown in grey."),
    ),
    (
        Field("may_change", "The plan may change", "ticks",
              "What is not ticked stays as it is today. Taps are those of remote regulators. A "
              "local regulator follows its own voltage, and the plan can move its set point. "
              "Curves tell the PV inverters how much reactive power to give. Each number is how "
              "many this feeder has.",
              choices={"switches": "Switches", "taps": "Taps", "curves": "Curves",
                       "set_points": "Set points", "capacitors": "Capacitors"}),
    ),
    (
        Field("curves", "Curve mode", "choice",
              "Under watt-var, an inverter absorbs reactive power as its own output rises. Under "
              "volt-var it answers the voltage, at night too. Both stay within IEEE 1547's ranges.",
              choices={"watt-var": "Watt-var", "volt-var": "Volt-var",
                       "either": "Whichever is better"}),
    ),
)

PRICES: tuple[Row, ...] = (
    (
        Field("energy_per_kwh", "A kWh of loss", "number",
              "What you pay for energy that is lost in lines and transformers. Use one currency "
              "for all four prices; the saving is told in the same one."),
        Field("switch_operation", "Switch operation", "number",
              "The wear and labour of opening or closing one switch, once. The move from today's "
              "state counts, and so does the return to the first period each day."),
    ),
    (
        Field("tap_step", "Tap step", "number",
              "The wear of one step of one regulator, remote or local."),
        Field("capacitor_operation", "Capacitor step", "number",
              "The wear of switching one step of a capacitor bank on or off."),
    ),
    (
        Field("currency", "Currency", "text",
              "A sign or a code, such as $ or EUR. It is only a label: nothing is converted."),
    ),
    (
        Field("priced", "Weigh loss against operations", "flag",
              "The plan keeps the limits first. After that it operates equipment only where the "
              "loss saved pays for it. Unticked, it seeks the least loss, and no money is told."),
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
                  "Plan this far inside both voltage limits, to leave room for days unlike these. "
                  "Left empty, it is chosen from the planning days if there are many, and is 0 "
                  "for one day.", "Automatic"),
            Field("peak_load_share", "Peak load (%)", "percent",
                  "For a profile by home: the day's peak, as a share of the feeder's nominal load. "
                  "A profile by element is used as it is."),
        ),
    ),
    "Phases": (
        (
            Field("balanced", "Use the balanced equivalent", "flag",
                  "Plan and judge a feeder that has phase data as if its phases were all alike. "
                  "That is quicker, but it misses any violation that comes from unbalance."),
        ),
        (
            Field("unbalance_limit_percent", "Max voltage unbalance (%)", "number",
                  "The negative-sequence voltage at any three-phase bus, as a share of the "
                  "positive-sequence voltage. It needs a feeder with phase data.", "No limit"),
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
    "Curves": (
        (
            Field("share_curves", "Who shares a curve", "choice",
                  "A utility seldom sets each inverter alone. Automatic gives each PV or named "
                  "group its own curve, but where there are many, one for each regulator zone.",
                  choices={"auto": "Automatic", "group": "Each PV or named group",
                           "all": "One curve for the feeder"}),
        ),
        (
            Field("depth", "Curve depth (% of rated kvar)", "percent",
                  "What every PV absorbs at the end of its watt-var curve. Left empty, the "
                  "verified method designs it, and the paper's uses 100 %.",
                  "Chosen by the method"),
        ),
        (
            Field("fixed_curve", "One fixed curve for every PV", "curve",
                  "For watt-var, three percentages: the output at which it starts to absorb, the "
                  "output at which it absorbs most, and how much. The IEEE 1547 default is 50, "
                  "100, 100. For volt-var, four voltages in pu and the most that it injects and "
                  "absorbs, in % of its kVA. The default is 0.92, 0.98, 1.02, 1.08, 44, 44.",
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

FIELDS = tuple(each for rows in (MAIN, PRICES, *ADVANCED.values()) for row in rows for each in row)
