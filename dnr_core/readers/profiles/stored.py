"""A profile as plain data, for plan files and saved runs. Every number comes back exactly."""

from datetime import datetime
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from dnr_core.model.profile import Kind, Profile, Scale
from dnr_core.model.record import Record

SERIES = ("load_kw", "solar_kw", "load_kvar")


class _StoredProfile(Record):
    format: Literal[1, 2, 3]
    name: str
    kind: Kind
    times: list[datetime] = Field(min_length=1)
    step_minutes: list[PositiveFloat]
    load_kw: dict[str, list[float]]
    solar_kw: dict[str, list[float]]
    notes: tuple[str, ...] = ()
    reference: "_StoredProfile | Scale | None" = None
    per_unit: frozenset[str] = frozenset()
    load_kvar: dict[str, list[float]] = Field(default_factory=dict)
    may_be_matched: bool = False

    @model_validator(mode="after")
    def _fits_the_times(self) -> Self:
        series = [self.step_minutes, *(v for name in SERIES for v in getattr(self, name).values())]
        if any(len(values) != len(self.times) for values in series):
            raise ValueError("every series of the profile needs one value for each time")
        if any(moment.tzinfo for moment in self.times):
            raise ValueError("the profile's times must be local clock times")
        return self


def profile_to_json(profile: Profile) -> dict[str, Any]:
    """A day of format 1 or 2 stays in it, since that number says how it is placed."""
    needs_2 = profile.per_unit or profile.kind == "feeder" or isinstance(profile.reference, Scale)
    kvar = {name: values.tolist() for name, values in profile.load_kvar.items()}
    return {
        "format": 3 if not profile.keeps_old_placing else 2 if needs_2 else 1,
        "name": profile.name,
        "kind": profile.kind,
        "times": np.datetime_as_string(profile.times, unit="s").tolist(),
        "step_minutes": profile.step_minutes.tolist(),
        "load_kw": {name: kw.tolist() for name, kw in profile.load_kw.items()},
        "solar_kw": {name: kw.tolist() for name, kw in profile.solar_kw.items()},
        "notes": list(profile.notes),
        "reference": _reference_to_json(profile.reference),
        **({"per_unit": sorted(profile.per_unit)} if profile.per_unit else {}),
        **({"load_kvar": kvar} if kvar else {}),
        **({"may_be_matched": True} if profile.may_be_matched else {}),
    }


def _reference_to_json(reference: Profile | Scale | None) -> dict[str, Any] | None:
    if isinstance(reference, Profile):
        return profile_to_json(reference)
    return reference.model_dump(mode="json") if reference else None


def profile_from_json(data: Any, file: str = "") -> Profile:
    """Raises `InputError` if the data is damaged or of a later format."""
    return _profile(_StoredProfile.checked(data, file))


def _profile(stored: _StoredProfile) -> Profile:
    reference = stored.reference
    return Profile(
        name=stored.name,
        kind=stored.kind,
        times=np.array(stored.times, dtype="datetime64[s]"),
        step_minutes=np.array(stored.step_minutes),
        load_kw={name: np.array(kw) for name, kw in stored.load_kw.items()},
        solar_kw={name: np.array(kw) for name, kw in stored.solar_kw.items()},
        load_kvar={name: np.array(kvar) for name, kvar in stored.load_kvar.items()},
        may_be_matched=stored.may_be_matched,
        keeps_old_placing=stored.format < 3,
        notes=stored.notes,
        per_unit=stored.per_unit,
        reference=_profile(reference) if isinstance(reference, _StoredProfile) else reference,
    )
