"""Putting a profile on a feeder: what each load draws and each DER makes through the day."""

import math

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario, nominal_scenario
from dnr_core.scenarios.by_element import MatchedColumns
from dnr_core.scenarios.by_home import DealtHomes


def build_scenario(feeder: Feeder, profile: Profile | None, options: Options) -> Scenario:
    """The day to plan. Its `feeder` has the options' voltage limits and DER sizes.

    Building again from that feeder, with the same options, gives the same scenario.
    """
    if options.voltage_limits_pu not in (None, feeder.voltage_limits_pu):
        feeder = feeder.changed(voltage_limits_pu=options.voltage_limits_pu)
    if profile is None:
        return nominal_scenario(feeder)

    notes: list[str] = []
    if options.solar_share:
        feeder = _with_solar_share(feeder, profile.reference or profile, options, notes)
    dealer = _dealer(feeder, profile, options, notes)
    load_kw, load_kvar = dealer.loads()
    der_kw = dealer.der_kw()
    if options.solar_share == 0:
        der_kw = np.zeros_like(der_kw)
        notes.append("The solar share is 0 %, so the DERs produce nothing.")
    return Scenario(
        feeder,
        profile.times,
        profile.step_minutes,
        load_kw,
        load_kvar,
        der_kw,
        tuple(notes),
        profile.name,
    )


def _dealer(
    feeder: Feeder, profile: Profile, options: Options, notes: list[str]
) -> DealtHomes | MatchedColumns:
    dealer = DealtHomes if profile.kind == "home" else MatchedColumns
    return dealer(feeder, profile, options, notes)


def _with_solar_share(feeder: Feeder, day: Profile, options: Options, notes: list[str]) -> Feeder:
    share = options.solar_share or 0.0
    dealer = _dealer(feeder, day, options, [])
    used_kwh = _energy_kwh(np.maximum(dealer.loads()[0], 0), day)
    made_kwh = _energy_kwh(dealer.der_kw(), day)
    if not (used_kwh > 0 and made_kwh > 0):
        lacking = "load" if made_kwh > 0 else "solar output" if feeder.ders else "DER"
        notes.append(f"The solar share is not applied, because there is no {lacking}.")
        return feeder
    feeder = _with_ders_scaled(feeder, share * used_kwh / made_kwh)
    notes.append(
        f"The DERs are sized to {sum(der.kw for der in feeder.ders):,.0f} kW in all, so that "
        f"solar meets {share * 100:g} % of the energy used on {day.day}."
    )
    return feeder


def _energy_kwh(power_kw: Floats, profile: Profile) -> float:
    return float(power_kw.sum(axis=0) @ profile.step_minutes) / 60


def _with_ders_scaled(feeder: Feeder, factor: float) -> Feeder:
    if math.isclose(factor, 1, rel_tol=1e-9):
        return feeder
    ders = [
        der.changed(
            kw=der.kw * factor, kvar=der.kvar * factor, snapshot_kw=der.snapshot_kw * factor
        )
        for der in feeder.ders
    ]
    return feeder.changed(ders=ders)
