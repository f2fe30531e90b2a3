"""What the user chooses for one optimization.

Each option is declared once, here. The command's flags and the page's form are made from `OPTIONS`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from dnr_core.model.curve import NAMED_VOLT_VAR, AnyCurve
from dnr_core.model.feeder import VoltageLimits
from dnr_core.model.record import Record

# How a value is typed, by the unit that its flag shows. Any other unit is a plain number.
_KIND_OF_UNIT = {
    "": "flag",
    "N": "whole",
    "MINUTES": "whole",
    "SHARE": "percent",
    "NAME": "text",
    "HH:MM,...": "times",
    "TIME,...": "moments",
    "LOW HIGH": "limits",
    "KW KVAR": "pair",
    "P1 P2 DEPTH": "curve",
    "NAME,...": "names",
}
# Far above any real price or cost, and far enough below the largest float to compute with.
_MOST = 1e9
_CvrFactor = Annotated[float, Field(ge=0, le=10)]
HostingCriterion = Literal["voltage", "rating", "voltage-change"]


@dataclass(frozen=True)
class Option:
    """How one field of `Options` or `Prices` is asked for.

    The first sentence of `help` stands alone, as the command shows only that. `placeholder` says
    what an empty box means, and `choices` has the words for each value.
    """

    name: str
    label: str
    help: str
    default: Any
    flag: str
    unit: str = ""
    placeholder: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        """How it is typed. A "percent" is a share here and in the command, and % on the page."""
        return "choice" if self.choices else _KIND_OF_UNIT.get(self.unit, "number")


def _option(
    default: Any,
    usage: str,
    label: str,
    meaning: str,
    placeholder: str = "",
    choices: Mapping[str, str] | None = None,
    **bounds: Any,
) -> Any:
    flag, _, unit = usage.partition(" ")
    asked: Any = {"flag": flag, "unit": unit, "placeholder": placeholder, "choices": choices or {}}
    return Field(default, title=label, description=meaning, json_schema_extra=asked, **bounds)


# fmt: off
class Prices(Record):
    """In one currency. The defaults are round assumptions, to be replaced by the utility's own."""

    currency: str = _option(
        "$", "--currency NAME", "Currency",
        "A sign or a code, such as $ or EUR. It is only a label: nothing is converted.",
        max_length=8)
    energy_per_kwh: float = _option(
        0.1, "--energy-price PRICE", "A kWh of energy",
        "What you pay for energy, whether it is lost or delivered. Use one currency for all the "
        "prices; the saving is told in the same one.", ge=1 / _MOST, le=_MOST)
    switch_operation: float = _option(
        2.0, "--switch-price PRICE", "Switch operation",
        "The wear and labour of opening or closing one switch, once. The move from today's state "
        "counts, and so does the return to the first period each day.", ge=0, le=_MOST)
    tap_step: float = _option(
        0.05, "--tap-price PRICE", "Tap step",
        "The wear of one step of one regulator, remote or local.", ge=0, le=_MOST)
    capacitor_operation: float = _option(
        0.25, "--capacitor-price PRICE", "Capacitor step",
        "The wear of switching one step of a capacitor bank on or off.", ge=0, le=_MOST)
    peak_per_kw_month: float = _option(
        0.0, "--peak-price PRICE", "A kW of peak, a month",
        "What you pay each month for a kW of the feeder's peak demand. It is shown in the money, "
        "and does not steer the plan.", ge=0, le=_MOST)


class Options(Record):
    """Everything about a plan that is neither the feeder nor its load and solar."""

    objective: Literal["loss", "energy", "hosting"] = _option(
        "loss", "--objective", "Plan for",
        "The least loss, the least energy from the sources, or the most hosting capacity. Least "
        "loss tends to raise the voltage, so that loads draw more. Least energy lowers it, which "
        "is conservation voltage reduction (CVR). The limits come first under each.",
        choices={"loss": "Least loss", "energy": "Least energy bought",
                 "hosting": "Most room for new solar or load"})
    periods: int = _option(
        5, "--periods N", "Periods",
        "The day is cut into this many periods of about equal length. Switches, remote taps and "
        "curves stay fixed within each. More periods follow the day more closely, and take more "
        "operations.", ge=1, le=96)
    boundaries: tuple[time, ...] | None = _option(
        None, "--boundaries HH:MM,...", "Or split at",
        "Clock times at which the settings may change, in place of a number of periods.",
        "e.g. 8, 16:30")
    best_boundaries: bool = _option(
        False, "--best-boundaries", "Find the best boundaries",
        "Place the periods where they do best, not at equal lengths. It is slower.")
    boundary_grid_minutes: int = _option(
        120, "--boundary-grid MINUTES", "On a grid of (min)",
        "Best boundaries fall on multiples of this, from midnight. A finer grid has many more "
        "choices to try.", ge=15, le=720, multiple_of=15)
    samples: int = _option(
        2, "--samples N", "Samples S",
        "S, the steps that the paper's method draws from each quarter hour. More catch more of the "
        "clouds and peaks, up to all the steps that a quarter hour has. The default method checks "
        "every step, so S hardly matters there.", ge=1)
    sample_times: tuple[datetime, ...] | None = _option(
        None, "--sample-times TIME,...", "Use exactly these samples",
        "Steps of the profile, with their date, in place of the random draw. It is for repeating "
        "someone else's study.", "e.g. 2018-06-14 12:05, …")
    seed: int = _option(
        0, "--seed N", "Seed",
        "Fixes which steps are sampled and which homes go to which load. The same seed gives the "
        "same draw.", ge=0)
    dealing_seed: int | None = _option(
        None, "--dealing-seed N", "Dealing seed",
        "Fixes which homes go to which load, apart from the samples.", "As the seed", ge=0)
    method: Literal["verified", "paper"] = _option(
        "verified", "--method", "Method",
        "Verified keeps the limits in AC at every step; the paper's keeps them on its samples. The "
        "paper's is optimal for those in a linear model, and may break limits between them.",
        choices={"verified": "Verified in AC at every step", "paper": "The paper's: samples only"})

    balanced: bool = _option(
        False, "--balanced", "Use the balanced equivalent",
        "Treat a feeder that has phase data as if its phases were all alike. That is quicker, but "
        "it misses any violation that comes from unbalance.")

    voltage_limits_pu: VoltageLimits | None = _option(
        None, "--voltage-limits LOW HIGH", "Voltage limits",
        "In per unit, in place of the feeder's own. No bus may leave them on any phase.")
    service_voltage_limits_pu: VoltageLimits | None = _option(
        None, "--service-voltage-limits LOW HIGH", "Service voltage limits",
        "In per unit, for the buses under 1 kV. Without them, those have the same limits as the "
        "rest.", "As the others")
    voltage_standard: Literal["ansi-a", "ansi-b", "en-50160"] | None = _option(
        None, "--voltage-standard", "Voltage standard",
        "Take the primary and the service voltage limits from a standard. Limits that you give "
        "yourself come first.", "The feeder's own limits",
        choices={"ansi-a": "ANSI C84.1 range A", "ansi-b": "ANSI C84.1 range B",
                 "en-50160": "EN 50160"})
    voltage_margin_pu: float = _option(
        0.0, "--voltage-margin PU", "Margin (pu)",
        "Plan this far inside both voltage limits, to leave room for days unlike these. If none is "
        "given, it is chosen from the planning days if there are many, and is 0 for one day.",
        "Automatic", ge=0, le=0.1)
    auto_margin: bool = _option(
        True, "--no-auto-margin", "Automatic margin",
        "With many days and no margin given, one is chosen from them, unless this is turned off.")
    unbalance_limit_percent: float | None = _option(
        None, "--unbalance-limit PERCENT", "Max voltage unbalance (%)",
        "The most negative-sequence voltage at any three-phase bus, over the positive-sequence "
        "voltage. It needs a feeder with phase data.", "No limit", gt=0, le=20)
    peak_load_share: float = _option(
        1.0, "--peak-load-share SHARE", "Peak load (%)",
        "For a profile by home: the day's peak, as a share of the feeder's nominal load. A profile "
        "by element is used as it is.", gt=0, le=10)
    solar_share: float | None = _option(
        None, "--solar-share SHARE", "Solar share (%)",
        "Resize all PV together so that it makes this share of the energy that customers use. "
        "Without it, the ratings in the feeder file are kept.", "PV as rated", ge=0, le=10)
    load_growth: float = _option(
        0.0, "--load-growth SHARE", "Load growth (%)",
        "Grow every load by this share, measured ones too. With a number of years, it is the "
        "growth in each.", gt=-1, le=10)
    growth_years: int = _option(
        1, "--growth-years N", "Years of growth",
        "The years over which the load growth is compounded.", ge=0, le=100)
    cvr_factor: tuple[_CvrFactor, _CvrFactor] | None = _option(
        None, "--cvr-factor KW KVAR", "Assumed CVR factors",
        "Assume that every load's kW and kvar fall by these per cents for 1 % less voltage. Field "
        "trials mostly find 0.7 to 1.0 for kW, and more for kvar.", "The loads' own models")
    out_of_service: tuple[str, ...] = _option(
        (), "--out-of-service NAME,...", "Out of service",
        "These lines, switches or transformers carry nothing.", "None")

    curves: Literal["watt-var", "volt-var", "either"] = _option(
        "watt-var", "--curves", "Curve mode",
        "The mode of the designed curves. Under watt-var, an inverter absorbs reactive power as "
        "its own output rises. Under volt-var it answers the voltage, at night too. Both stay "
        "within IEEE 1547's ranges.",
        choices={"watt-var": "Watt-var", "volt-var": "Volt-var", "either": "Whichever is better"})
    depth: float | None = _option(
        None, "--depth SHARE", "Curve depth (% of rated kvar)",
        "What every PV absorbs at the end of its watt-var curve. Without it, the verified method "
        "designs the depth, and the paper's uses all of the rated kvar.",
        "Chosen by the method", ge=0, le=1)
    fixed_curve: AnyCurve | None = _option(
        None, "--fixed-curve P1 P2 DEPTH", "One fixed curve for every PV",
        "Give every DER this curve. For watt-var, three percentages: the output at which it starts "
        "to absorb, the output at which it absorbs most, and how much. The IEEE 1547 default is "
        "50, 100, 100. For volt-var, four voltages in pu and the most that it injects and absorbs, "
        "in % of its kVA. The default is 0.92, 0.98, 1.02, 1.08, 44, 44.", "e.g. 50, 100, 100")
    max_vars: float | None = _option(
        None, "--max-vars SHARE", "Most vars (% of kVA)",
        "No planned curve asks an inverter for more than this share of its kVA as vars. IEEE 1547 "
        "requires inverters of category B to be able to give 44 %.", "All that it can", ge=0, le=1)
    share_curves: Literal["auto", "group", "all"] = _option(
        "auto", "--share-curves", "Who shares a curve",
        "One curve for each PV or named group, or one for all. A utility seldom sets each inverter "
        "alone, so where there are many, Automatic gives one curve to each regulator zone.",
        choices={"auto": "Automatic", "group": "Each PV or named group",
                 "all": "One curve for the feeder"})
    hold_switches: bool = _option(
        False, "--hold-switches", "Hold the switches", "Leave the switches as they are today.")
    hold_taps: bool = _option(
        False, "--hold-taps", "Hold the taps", "Leave the remote taps as they are today.")
    hold_curves: bool = _option(
        False, "--hold-curves", "Hold the curves", "Leave every inverter in its mode of today.")
    plan_set_points: bool = _option(
        False, "--plan-set-points", "Plan set points", "Also set the local regulators' set points.")
    plan_capacitors: bool = _option(
        False, "--plan-capacitors", "Plan capacitors", "Also switch the capacitor banks.")
    plan_transformer_taps: bool = _option(
        False, "--plan-transformer-taps", "Plan transformer taps",
        "Also set the transformers that have a tap range and no control. Units in parallel move "
        "together.")
    set_once: tuple[str, ...] = _option(
        (), "--set-once NAME,...", "Set once",
        "Devices, or kinds of device, that a crew sets once for the whole schedule. The kinds are "
        "switches, breakers, reclosers, fuses, regulators, capacitors and inverters.", "None")
    hold: tuple[str, ...] = _option(
        (), "--hold NAME,...", "Fixed",
        "Devices, or kinds of device, that stay as they are today.", "None")
    keep_meshes: bool = _option(
        False, "--keep-meshes", "Keep closed loops",
        "Leave the loops that are closed today as they are, and plan the other controls.")

    hosting_buses: tuple[str, ...] = _option(
        (), "--buses NAME,...", "At buses",
        "The buses whose hosting capacity is sought.", "All")
    hosting_kind: Literal["pv", "generation", "load"] = _option(
        "pv", "--kind", "Room for",
        "What is to be added: PV, steady generation or steady load.",
        choices={"pv": "PV", "generation": "Steady generation", "load": "Load"})
    hosting_criteria: tuple[HostingCriterion, ...] = _option(
        get_args(HostingCriterion), "--criteria NAME,...", "Limited by",
        "What limits hosting capacity: any of voltage, rating and voltage-change.", min_length=1)

    prices: Prices | None = _option(
        None, "--prices", "Weigh savings against operations",
        "Operate equipment only where the saving pays for it. The plan keeps the limits first. "
        "Without prices, operations are free and no money is told.")
    switch_cost_kwh: float = _option(
        0.0, "--switch-cost KWH", "Switch cost (kWh)",
        "A switch is operated only if that saves at least this much.", ge=0, le=_MOST)
    tap_cost_kwh: float = _option(
        0.0, "--tap-cost KWH", "Tap cost (kWh)",
        "A remote tap moves one step only if that saves at least this much.", ge=0, le=_MOST)
    max_switch_operations: int | None = _option(
        None, "--max-switch-operations N", "Switch cap",
        "The most switch operations between periods, over the day. Moving a section to another "
        "path takes two.", "No cap", ge=0)
    max_tap_changes: int | None = _option(
        None, "--max-tap-changes N", "Tap cap",
        "The most remote tap steps between periods, over the day.", "No cap", ge=0)

    time_limit_s: float = _option(
        120.0, "--time-limit SECONDS", "Time limit (s)",
        "For the whole solve. When it is reached, you keep the best plan so far.", gt=0)
    try_remedies: bool = _option(
        False, "--try-remedies", "Try what else would help",
        "If a limit is broken, also try each control that is not in use, and say which would help.")
    optimizer: Literal["fast", "full"] = _option(
        "fast", "--optimizer", "Search",
        "Full hands the paper's whole model to the solver. It is far slower than Fast, which uses "
        "the problem's structure, and useful as a cross-check.",
        choices={"fast": "Fast", "full": "Full model"})
    solver: str = _option(
        "highs", "--solver NAME", "Solver",
        "For the full model: a solver that Pyomo can find, such as highs, scip or gurobi.",
        pattern=r"^\w+$")
    # fmt: on

    @property
    def dealing(self) -> int:
        """The seed that deals the homes of a profile to the loads."""
        return self.seed if self.dealing_seed is None else self.dealing_seed

    @property
    def load_factor(self) -> float:
        """What growth multiplies every load by."""
        return (1 + self.load_growth) ** self.growth_years

    @field_validator("fixed_curve", mode="before")
    @classmethod
    def _a_curve_by_name(cls, curve: Any) -> Any:
        if isinstance(curve, str) and curve not in NAMED_VOLT_VAR:
            raise ValueError(f"the curves that have a name are {', '.join(NAMED_VOLT_VAR)}")
        return NAMED_VOLT_VAR[curve] if isinstance(curve, str) else curve

    @model_validator(mode="before")
    @classmethod
    def _a_given_margin_stands(cls, data: Any) -> Any:
        if isinstance(data, dict) and "voltage_margin_pu" in data:
            return {"auto_margin": False, **data}
        return data

    @model_validator(mode="after")
    def _method_can_do_it(self) -> Self:
        volt_var = self.fixed_curve.mode == "volt-var" if self.fixed_curve else False
        beyond = volt_var or self.curves != "watt-var" or self.plan_set_points
        if self.method == "paper" and (beyond or self.plan_capacitors):
            raise ValueError(
                "the paper's method plans switches, taps and watt-var curves only; "
                "use the verified method for volt-var, set points and capacitors"
            )
        if self.method == "paper" and self.objective != "loss":
            raise ValueError(
                "the paper's method minimizes loss only; "
                f"use the verified method for the {self.objective} objective"
            )
        if self.hold_curves and self.fixed_curve:
            raise ValueError("either hold the curves or give a fixed one, not both")
        return self

    @model_validator(mode="after")
    def _boundaries_rise(self) -> Self:
        times = self.boundaries or ()
        if list(times) != sorted(set(times)) or any(moment.tzinfo for moment in times):
            raise ValueError(
                "boundaries must be local clock times in rising order, each given once"
            )
        if times and self.best_boundaries:
            raise ValueError("give either boundaries or best boundaries, not both")
        return self


def _declared(name: str, declared: Any) -> Option:
    words = declared.title, declared.description
    return Option(name, *words, declared.default, **declared.json_schema_extra)


OPTIONS = {
    name: _declared(name, declared)
    for name, declared in (Options.model_fields | Prices.model_fields).items()
}
# Those that shape the feeder and its load, and so bear on every question.
CASE_OPTIONS = (
    *("balanced", "out_of_service", "cvr_factor", "max_vars", "unbalance_limit_percent"),
    *("voltage_limits_pu", "service_voltage_limits_pu", "voltage_standard"),
    *("seed", "dealing_seed", "peak_load_share", "solar_share", "load_growth", "growth_years"),
)
