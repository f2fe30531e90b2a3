"""Putting a profile on a feeder: what each load draws and each DER makes through the day."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from dnr_core.controls.transformer_taps import with_planned_taps
from dnr_core.model.arrays import Bools
from dnr_core.model.as_asked import as_asked
from dnr_core.model.days import KEPT_BYTES, Days
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile, Scale
from dnr_core.model.scenario import NOMINAL_START, Scenario, nominal_scenario
from dnr_core.scenarios.by_element import MatchedColumns, check_size
from dnr_core.scenarios.by_home import DealtHomes, SpreadTotal
from dnr_core.scenarios.matching import name_the_elements

_DEALERS: dict[str, type[DealtHomes | MatchedColumns]] = {
    "home": DealtHomes,
    "element": MatchedColumns,
    "feeder": SpreadTotal,
}


def build_scenario(feeder: Feeder, profile: Profile | None, options: Options) -> Scenario:
    """The day to plan. Its `feeder` has the options' model, voltage limits and DER sizes.

    Building again from that feeder, with the same options, gives the same scenario.
    """
    return build_days(feeder, [profile] if profile else [], options)[0][0]


def build_days(
    feeder: Feeder,
    profiles: Sequence[Profile],
    options: Options,
    test_profiles: Sequence[Profile] = (),
) -> tuple[Days[Scenario], Days[Scenario]]:
    """The days to plan on and the days to test on, each built when it is asked for.

    Homes are dealt, loads scaled and DERs sized on the planning days alone, and the test days are
    treated just as those are. With no profiles there is one step, at nominal load.
    """
    feeder, notes = _as_asked(feeder, options)
    if not profiles:
        dates = [NOMINAL_START.astype("datetime64[D]").astype(date)]
        nominal = Days(dates, [_at_nominal(feeder, options, notes)].__getitem__)
        return nominal, nominal[:0]

    placing = _Placing(feeder, profiles[0], _scale(feeder, profiles, options), options, notes)
    planning, test = (
        Days(
            getattr(days, "dates", None) or [day.day for day in days],
            partial(placing.scenario, days),
            KEPT_BYTES * len(days) // (len(profiles) + len(test_profiles)),
        )
        for days in (profiles, test_profiles)
    )
    planning[0]  # a profile that does not fit this feeder is told now
    return planning, test


def reference_for(feeder: Feeder, profiles: Sequence[Profile], options: Options) -> Scale | None:
    """As the `reference` of any one day, this builds it as `build_days` does beside `profiles`."""
    return _scale(_as_asked(feeder, options)[0], profiles, options) if profiles else None


def _as_asked(feeder: Feeder, options: Options) -> tuple[Feeder, list[str]]:
    """With notes on the options. Its shapes stay behind, since the days hold what is played."""
    feeder, notes = as_asked(feeder.without_shapes(), options), []
    if options.plan_transformer_taps:
        planned = with_planned_taps(feeder)
        if planned is feeder:
            notes.append(
                "No transformer has a tap range and no control, so planning transformer taps "
                "changes nothing."
            )
        feeder = as_asked(planned, options)  # `hold` and `set_once` reach its new regulators too
    if options.balanced:
        from dnr_core.balanced import balanced

        feeder = balanced(feeder)
    if options.load_factor != 1:
        notes.append(f"With its growth, every load is {options.load_factor:.4g} times as large.")
    return feeder, notes


def _at_nominal(feeder: Feeder, options: Options, notes: Sequence[str]) -> Scenario:
    day = nominal_scenario(feeder)
    growth = np.where(day.load_kw >= 0, options.load_factor, 1)
    if any(der.kind == "solar" for der in feeder.ders):
        notes = [*notes, "With no profile the PVs produce nothing, whatever their size."]
    return replace(
        day, load_kw=day.load_kw * growth, load_kvar=day.load_kvar * growth, notes=tuple(notes)
    )


def _kind(feeder: Feeder, profile: Profile) -> type[DealtHomes | MatchedColumns]:
    """A file that was read with no feeder beside it may still have meters that name its loads."""
    if profile.may_be_matched and name_the_elements(
        feeder, [*{**profile.load_kw, **profile.solar_kw}]
    ):
        return MatchedColumns
    return _DEALERS[profile.kind]


def _as_placed(feeder: Feeder, profile: Profile) -> Feeder:
    """The feeder as a dealer sees it: a load that generates follows no other load's shape.

    For a day that an earlier release stored, it did, and edits had no part in a measured total.
    """
    if not profile.keeps_old_placing:
        loads = [e.model_copy(update={"constant": True}) if e.kw < 0 else e for e in feeder.loads]
    elif profile.kind == "feeder":
        loads = [each.model_copy(update={"profile_scale": 1.0}) for each in feeder.loads]
        feeder = feeder.model_copy(update={"unedited": None})
    else:
        return feeder
    return feeder.model_copy(update={"loads": tuple(loads)})


def _scale(feeder: Feeder, profiles: Sequence[Profile], options: Options) -> Scale:
    reference = profiles[0].reference
    if isinstance(reference, Scale):
        return reference
    days = [reference] if reference else profiles
    check_size(feeder, days)
    kind, feeder = _kind(feeder, days[0]), _as_placed(feeder, days[0])
    scale = kind.measure(feeder, days, options).changed(day=days[0].day if len(days) == 1 else None)
    if not options.solar_share:
        return scale
    dealer, used_kwh, made_kwh = kind(feeder, scale, options), 0.0, 0.0
    is_solar = _is_solar(feeder)
    for day in days:
        load_kw, _, der_kw = dealer.powers(day, [])
        used_kwh += float(np.maximum(load_kw, 0).sum(axis=0) @ day.step_minutes) / 60
        made_kwh += float(der_kw[is_solar].sum(axis=0) @ day.step_minutes) / 60
    if not (used_kwh > 0 and made_kwh > 0):
        return scale.changed(
            lacking="load" if made_kwh > 0 else "solar output" if is_solar.any() else "PV"
        )
    solar_kw = _solar_rating_kw(feeder) * options.solar_share * used_kwh / made_kwh
    if kind is MatchedColumns:  # its shares are of the new ratings
        scale = kind.measure(_sized(feeder, solar_kw), days, options).changed(day=scale.day)
    return scale.changed(der_kw=solar_kw)


def _is_solar(feeder: Feeder) -> Bools:
    return np.array([der.kind == "solar" for der in feeder.ders], dtype=bool)


def _solar_rating_kw(feeder: Feeder) -> float:
    return sum(der.kw for der in feeder.ders if der.kind == "solar")


def _sized(feeder: Feeder, solar_kw: float) -> Feeder:
    factor = solar_kw / _solar_rating_kw(feeder)
    if math.isclose(factor, 1, rel_tol=1e-9):
        return feeder
    return feeder.changed(ders=[d.scaled(factor) if d.kind == "solar" else d for d in feeder.ders])


class _Placing:
    """Puts any day of a file on the feeder, at one scale."""

    def __init__(
        self, feeder: Feeder, first: Profile, scale: Scale, options: Options, notes: list[str]
    ) -> None:
        if scale.lacking:
            notes.append(f"The solar share is not applied, because there is no {scale.lacking}.")
        if scale.der_kw and _solar_rating_kw(feeder) and options.solar_share:
            feeder = _sized(feeder, scale.der_kw)
            notes.append(
                f"The PVs are sized to {scale.der_kw:,.0f} kW in all, so that solar meets "
                f"{options.solar_share * 100:g} % of the energy used on "
                f"{scale.day or 'the planning days'}. Adding or resizing one only moves solar."
            )
        self._feeder, self._options, self._notes = feeder, options, notes
        self._dealer = _kind(feeder, first)(_as_placed(feeder, first), scale, options)

    def scenario(self, days: Sequence[Profile], index: int) -> Scenario:
        profile, notes = days[index], list(self._notes)
        load_kw, load_kvar, der_kw = self._dealer.powers(profile, notes)
        if self._options.solar_share == 0:
            der_kw[_is_solar(self._feeder)] = 0
            notes.append("The solar share is 0 %, so the PVs produce nothing.")
        powers = (load_kw, load_kvar, der_kw)
        return Scenario(
            self._feeder, profile.times, profile.step_minutes, *powers, tuple(notes), profile.name
        )
