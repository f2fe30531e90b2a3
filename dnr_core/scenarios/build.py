"""Putting a profile on a feeder: what each load draws and each DER makes through the day."""

import math
from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np

from dnr_core.model.days import KEPT_BYTES, Days
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile, Scale
from dnr_core.model.scenario import NOMINAL_START, Scenario, nominal_scenario
from dnr_core.scenarios.by_element import MatchedColumns, check_size
from dnr_core.scenarios.by_home import DealtHomes, SpreadTotal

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
    feeder = _as_asked(feeder, options)
    first = profiles[0] if profiles else None
    if first is None:
        nominal = Days(
            [NOMINAL_START.astype("datetime64[D]").astype(date)],
            [nominal_scenario(feeder)].__getitem__,
        )
        return nominal, nominal[:0]

    placing = _Placing(feeder, first, _scale(feeder, profiles, options), options)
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
    return _scale(_as_asked(feeder, options), profiles, options) if profiles else None


def _as_asked(feeder: Feeder, options: Options) -> Feeder:
    if options.voltage_limits_pu not in (None, feeder.voltage_limits_pu):
        feeder = feeder.changed(voltage_limits_pu=options.voltage_limits_pu)
    if options.balanced:
        from dnr_core.balanced import balanced

        return balanced(feeder)
    if options.unbalance_limit_percent not in (None, feeder.unbalance_limit_percent):
        feeder = feeder.changed(unbalance_limit_percent=options.unbalance_limit_percent)
    return feeder


def _scale(feeder: Feeder, profiles: Sequence[Profile], options: Options) -> Scale:
    reference = profiles[0].reference
    if isinstance(reference, Scale):
        return reference
    days = [reference] if reference else profiles
    check_size(feeder, days)
    kind = _DEALERS[days[0].kind]
    scale = kind.measure(feeder, days, options).changed(day=days[0].day if len(days) == 1 else None)
    if not options.solar_share:
        return scale
    dealer, used_kwh, made_kwh = kind(feeder, scale, options), 0.0, 0.0
    for day in days:
        load_kw, _, der_kw = dealer.powers(day, [])
        used_kwh += float(np.maximum(load_kw, 0).sum(axis=0) @ day.step_minutes) / 60
        made_kwh += float(der_kw.sum(axis=0) @ day.step_minutes) / 60
    if not (used_kwh > 0 and made_kwh > 0):
        return scale.changed(
            lacking="load" if made_kwh > 0 else "solar output" if feeder.ders else "DER"
        )
    der_total_kw = sum(der.kw for der in feeder.ders) * options.solar_share * used_kwh / made_kwh
    if kind is MatchedColumns:  # its shares are of the new ratings
        scale = kind.measure(_sized(feeder, der_total_kw), days, options).changed(day=scale.day)
    return scale.changed(der_kw=der_total_kw)


def _sized(feeder: Feeder, der_total_kw: float) -> Feeder:
    factor = der_total_kw / sum(der.kw for der in feeder.ders)
    if math.isclose(factor, 1, rel_tol=1e-9):
        return feeder
    return feeder.changed(ders=[der.scaled(factor) for der in feeder.ders])


class _Placing:
    """Puts any day of a file on the feeder, at one scale."""

    def __init__(self, feeder: Feeder, first: Profile, scale: Scale, options: Options) -> None:
        self._notes: list[str] = []
        if scale.lacking:
            self._notes.append(
                f"The solar share is not applied, because there is no {scale.lacking}."
            )
        if scale.der_kw and feeder.ders and options.solar_share:
            feeder = _sized(feeder, scale.der_kw)
            self._notes.append(
                f"The DERs are sized to {scale.der_kw:,.0f} kW in all, so that solar meets "
                f"{options.solar_share * 100:g} % of the energy used on "
                f"{scale.day or 'the planning days'}."
            )
        self._feeder, self._options = feeder, options
        self._dealer = _DEALERS[first.kind](feeder, scale, options)

    def scenario(self, days: Sequence[Profile], index: int) -> Scenario:
        profile, notes = days[index], list(self._notes)
        load_kw, load_kvar, der_kw = self._dealer.powers(profile, notes)
        if self._options.solar_share == 0:
            der_kw = np.zeros_like(der_kw)
            notes.append("The solar share is 0 %, so the DERs produce nothing.")
        return Scenario(
            self._feeder,
            profile.times,
            profile.step_minutes,
            load_kw,
            load_kvar,
            der_kw,
            tuple(notes),
            profile.name,
        )
