"""A day's series: each home's use and solar from whatever its meters measure, or each element's."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.readers.profiles.cells import NOT_TOTALS
from dnr_core.readers.profiles.names import REACTIVE_ROLES, USE_ROLES, Role
from dnr_core.readers.profiles.readings import DayReadings, beat_s
from dnr_core.readers.profiles.steps import (
    LONG_GAP,
    SHORT_GAP_S,
    STANDBY_KW,
    SteppedReadings,
    dark_as_zero,
    drop_impossible,
    even_steps,
    filled,
    note_filled,
)
from dnr_core.readers.profiles.store import HOUR_S, Catalog
from dnr_core.wording import listed

_MOST_KVAR_PER_KW = 5
NO_LOAD = "There is solar but no load"
EXPORT_AS_SOLAR = (
    "No column gives the solar itself, so export is read as solar and import as load; solar used "
    "on site is in neither"
)
MOST_MISSING_ROWS_SHARE = 0.1  # with more, the rows were picked rather than lost


class DaySeries(NamedTuple):
    """Mean kW between the edges, which are in seconds lived since midnight."""

    edges_s: Ints
    load_kw: dict[str, Floats]
    solar_kw: dict[str, Floats]
    load_kvar: dict[str, Floats]


def home_series(readings: DayReadings, catalog: Catalog, notes: list[str]) -> DaySeries:
    """The whole day if any home has it; else the part of it that the file covers."""
    step_s = readings.step_s
    if step_s is None or step_s > HOUR_S:
        found = f"one every {step_s / HOUR_S:.3g} hours" if step_s else "only one"
        cause = f"it needs a reading at least every hour, and {readings.day} has {found}"
        raise InputError(f"{cause}; {NOT_TOTALS}")
    if catalog.is_dataport and (absent := sorted({*catalog.homes} - {*readings.homes})):
        notes.append(f"Homes with no readings on this day: {listed(absent)}.")
    whole = even_steps(readings, step_s, catalog, notes)
    for column, kw in zip(readings.columns, whole.kw, strict=True):
        meters = readings.homes if len(readings.homes) > 1 else [column.name]
        drop_impossible(kw, whole.edges_s, meters, notes)
    for steps in (whole, whole.trimmed()):
        tried_notes: list[str] = []
        series = _Homes(readings, steps, catalog, tried_notes).series()
        if series.load_kw or series.solar_kw:
            notes += tried_notes
            return series
    homes = listed(_names(readings))
    raise InputError(f"on {readings.day} every home ({homes}) has {LONG_GAP}")


def _names(readings: DayReadings) -> list[str]:
    """The homes: those of the columns, if each has its own."""
    return (
        list(dict.fromkeys(each.home for each in readings.columns if each.home)) or readings.homes
    )


def _is_whole(kw: Floats) -> Bools:
    return np.isnan(kw).sum(axis=1) == 0


def _is_read(kw: Floats) -> Bools:
    return np.isnan(kw).sum(axis=1) < kw.shape[1]


class _Homes:
    """Arrays are [home, step]."""

    def __init__(
        self, readings: DayReadings, steps: SteppedReadings, catalog: Catalog, notes: list[str]
    ) -> None:
        self._names, self._edges_s, self._notes = _names(readings), steps.edges_s, notes
        self._is_dataport, self._is_feeder = catalog.is_dataport, catalog.kind == "feeder"
        self._blank = np.full((len(self._names), steps.kw.shape[2]), np.nan)
        roles = {column.role for column in readings.columns} - {*REACTIVE_ROLES}
        # A load's own meter may run backwards, and a DER's is its output.
        self._is_as_given = catalog.kind == "element" and len(roles) == 1
        self._is_reversed = np.zeros(len(self._names), dtype=bool)
        row_of = {name: row for row, name in enumerate(self._names)}
        parts: Counter[tuple[str, Role]] = Counter()
        self._columns: dict[Role, list[Floats]] = {}
        for column, kw in zip(readings.columns, steps.kw, strict=True):
            if np.isnan(kw).all():
                if not (self._is_dataport or column.label or column.home):
                    notes.append(f"The column {column.name!r} is empty on this day.")
                continue
            role: Role = "solar" if roles == {"export"} else column.role
            role, kw = ("grid", -kw) if role == "net-export" else (role, kw)
            role, kw = ("reactive", -kw) if role == "reactive-export" else (role, kw)
            arrays, part = self._columns.setdefault(role, []), parts[column.home, role]
            parts[column.home, role] += 1
            if part == len(arrays):
                arrays.append(self._blank.copy())
            arrays[part][row_of[column.home] if column.home else slice(None)] = kw
        for role, arrays in self._columns.items():
            arrays[:] = [self._upright(kw, role) for kw in arrays]

    def series(self) -> DaySeries:
        solar_kw, solar_gaps = self._solar()
        has_solar = ~np.isnan(self._of("solar") or [self._blank]).all(axis=(0, 2))
        use_kw = self._use(solar_kw)
        use_gaps = np.isnan(use_kw)
        # An inverter's export has no use in it; but a Pecan Street home without one is broken.
        is_array_only = use_gaps.all(axis=1) & has_solar & (not self._is_dataport)
        use_gaps[is_array_only] = False
        use_kw = filled(use_kw, self._edges_s)
        keep = _is_whole(solar_kw) & (is_array_only | _is_whole(use_kw))
        is_whole_story = self._is_dataport or self._is_feeder or self._is_as_given
        if not (is_whole_story or "solar" in self._columns):
            use_kw, solar_kw = self._unmetered_solar(use_kw)
            has_solar = solar_kw.max(axis=1) > 0
        self._note(keep & is_array_only, NO_LOAD)
        self._note(
            keep & (use_kw < -STANDBY_KW).any(axis=1) & (not self._is_as_given),
            "Use falls below zero at times, as it does when some solar is not metered",
        )
        self._note(~keep, f"Left out, for {LONG_GAP}")
        note_filled((use_gaps | solar_gaps)[keep], self._notes)
        self._note_batteries(keep)
        return DaySeries(
            self._edges_s,
            self._by_name(use_kw, keep & ~is_array_only),
            self._by_name(np.maximum(solar_kw, 0), keep & has_solar),
            self._kvar(use_kw, keep & ~is_array_only),
        )

    def _kvar(self, use_kw: Floats, keep: Bools) -> dict[str, Floats]:
        """Of the homes whose kvar is whole, and whose sign and size can be trusted."""
        if "reactive" not in self._columns:
            return {}
        kvar = self._total(self._of("reactive"))
        is_read, kvar = _is_read(kvar), filled(kvar, self._edges_s)
        is_in_scale = np.abs(kvar).sum(axis=1) <= _MOST_KVAR_PER_KW * np.abs(use_kw).sum(axis=1)
        is_sound = _is_whole(kvar) & ~self._is_reversed & (is_in_scale | self._is_as_given)
        self._note(
            keep & is_read & ~is_sound,
            "The kvar is not used, for a long gap, an unclear sign or an unlikely size",
        )
        return self._by_name(kvar, keep & is_sound)

    def _solar(self) -> tuple[Floats, Bools]:
        """With its standby draw, which the grid's meter also sees; and where it was filled."""
        arrays = [dark_as_zero(kw, self._edges_s) for kw in self._of("solar") or [self._blank]]
        for kw, read in zip(self._of("solar"), arrays, strict=False):
            zeroed = (np.isnan(kw) & (read == 0)).any(axis=1) & _is_read(kw)
            self._note(zeroed, "Solar with no reading before or after daylight is read as zero")
        total_kw = np.sum([filled(kw, self._edges_s) for kw in arrays], axis=0)
        return total_kw, np.isnan(np.sum(arrays, axis=0))

    def _use(self, solar_kw: Floats) -> Floats:
        """As metered; where it is not, the flow from the grid plus solar."""
        metered_kw = self._total(self._of("load"))
        if "solar" in self._columns and self._columns.keys().isdisjoint({"load", "export"}):
            self._note(
                _is_read(self._total(self._of("import"))),
                "No column gives the export, so all solar counts as used on site",
            )
        return np.where(np.isnan(metered_kw), self._net_kw() + solar_kw, metered_kw)

    def _net_kw(self) -> Floats:
        """The flow from the grid."""
        net_kw = self._total(self._of("grid"))
        if not (self._is_dataport or self._is_as_given):
            is_night = (self._edges_s[:-1] < 4 * HOUR_S) & ~np.isnan(net_kw)
            is_reversed = (net_kw < 0).sum(axis=1, where=is_night) > 0.8 * is_night.sum(axis=1)
            self._note(is_reversed, "The grid column is negative at night, so that means import")
            net_kw[is_reversed] *= -1
            self._is_reversed |= is_reversed
        imported_kw, exported_kw = (self._total(self._of(role)) for role in ("import", "export"))
        metered_kw = self._total([imported_kw, -exported_kw])
        return np.where(_is_read(imported_kw)[:, None], metered_kw, net_kw)

    def _unmetered_solar(self, use_kw: Floats) -> tuple[Floats, Floats]:
        """Use and solar where no column gives the solar itself."""
        if "load" in self._columns and "import" in self._columns:
            solar_kw = np.fmax(filled(use_kw - self._net_kw(), self._edges_s), 0)
            self._note(solar_kw.max(axis=1) > 0, "Solar is read as use, less import, plus export")
            return use_kw, solar_kw
        exported_kw = np.nan_to_num(filled(self._total(self._of("export")), self._edges_s))
        if "load" in self._columns:  # with no solar beside it, "usage" is what was delivered
            use_kw = use_kw - exported_kw
        surplus_kw = np.fmax(-use_kw, exported_kw)
        self._note(
            surplus_kw.max(axis=1) > 0,
            EXPORT_AS_SOLAR,
        )
        return use_kw + surplus_kw, surplus_kw

    def _total(self, parts: Sequence[Floats]) -> Floats:
        """Their sum. Some meters leave a tariff or a direction blank while another one runs."""
        if len(parts) < 2:
            return (parts[0] if parts else self._blank).copy()
        stack = np.array(parts)
        blank = np.isnan(stack)
        writes_no_zero = ~(stack == 0).any(axis=2) & (blank.mean(axis=2) > 0.1)
        take_turns = ((~blank).sum(axis=0) <= 1).all(axis=1)
        stack[blank & (writes_no_zero | take_turns)[..., None] & ~blank.all(axis=0)] = 0
        return stack.sum(axis=0)

    def _upright(self, kw: Floats, role: Role) -> Floats:
        """Some meters give solar, export or load as negative numbers."""
        if role in ("grid", "battery", "reactive") or (self._is_as_given and role == "load"):
            return kw
        known = np.nan_to_num(kw)
        highest, lowest = known.max(axis=1), known.min(axis=1)
        if role == "solar":
            is_reversed = -lowest > np.maximum(10 * highest, STANDBY_KW)
        else:
            is_reversed = (highest <= 0) & (lowest < 0)
        self._note(is_reversed, f"The {role} column is negative, and is read without its sign")
        self._is_reversed |= is_reversed & (role in USE_ROLES)
        return np.where(is_reversed[:, None], -kw, kw)

    def _note_batteries(self, keep: Bools) -> None:
        if "battery" not in self._columns:
            return
        has_battery = keep & np.nan_to_num(self._of("battery")).any(axis=(0, 2))
        is_metered = _is_read(self._total(self._of("load")))
        self._note(has_battery & is_metered, "The battery is left out; use is as metered")
        self._note(
            has_battery & ~is_metered,
            "The battery's column is not used, so its charging and discharging count in the "
            "home's use, as the feeder sees them",
        )

    def _of(self, role: Role) -> list[Floats]:
        return self._columns.get(role, [])

    def _by_name(self, kw: Floats, chosen: Bools) -> dict[str, Floats]:
        return dict(sorted((self._names[home], kw[home]) for home in np.flatnonzero(chosen)))

    def _note(self, chosen: Bools, sentence: str) -> None:
        if chosen.any():
            names = sorted(self._names[home] for home in np.flatnonzero(chosen))
            whom = f": {'home' if len(names) == 1 else 'homes'} {listed(names, most=25)}"
            self._notes.append(f"{sentence}{whom if len(self._names) > 1 else ''}.")


def element_series(readings: DayReadings, catalog: Catalog, notes: list[str]) -> DaySeries:
    edges_s, kw = element_steps(readings, catalog, notes)
    names = np.array([column.home for column in readings.columns], dtype=object)
    is_solar = np.array([column.role == "solar" for column in readings.columns])
    is_kvar = np.array([column.role in REACTIVE_ROLES for column in readings.columns])
    kw[[column.role == "reactive-export" for column in readings.columns]] *= -1
    headings = np.array([column.name for column in readings.columns], dtype=object)
    drop_impossible(kw, edges_s, list(headings), notes)
    nightly = is_solar & ~np.isnan(kw).all(axis=1)
    kw[nightly] = dark_as_zero(kw[nightly], edges_s)
    gaps = np.isnan(kw)
    kw = filled(kw, edges_s)
    keep = ~np.isnan(kw).any(axis=1)
    if not (keep & ~is_kvar).any():
        raise InputError(f"on {readings.day} every column has {LONG_GAP}")
    notes.append("Each column is read as the load or DER whose id heads it.")
    if not keep.all():
        notes.append(
            f"Left out, for {LONG_GAP}: {listed(np.where(is_kvar, headings, names)[~keep])}."
        )
    note_filled(gaps[keep], notes)
    load_kw, solar_kw, kvar = (
        dict(zip(names[keep & chosen], kw[keep & chosen], strict=True))
        for chosen in (~is_solar & ~is_kvar, is_solar, is_kvar)
    )
    return DaySeries(edges_s, load_kw, solar_kw, {n: q for n, q in kvar.items() if n in load_kw})


def element_steps(readings: DayReadings, catalog: Catalog, notes: list[str]) -> tuple[Ints, Floats]:
    """The steps' edges, and mean kW, [column, step]."""
    if any(column.is_cumulative for column in readings.columns):
        steps = even_steps(readings, readings.step_s or HOUR_S, catalog, notes).trimmed()
        return steps.edges_s, steps.kw[:, 0]
    return _even_rows(readings, catalog, notes) or _row_for_row(readings, catalog, notes)


def _even_rows(
    readings: DayReadings, catalog: Catalog, notes: list[str]
) -> tuple[Ints, Floats] | None:
    """The rows on even steps, if they lie on them and few are missing."""
    step_s = readings.step_s
    if step_s is None or step_s > HOUR_S:
        return None
    late_s = beat_s(readings.lived_s, step_s)
    if late_s is None or abs(late_s) > step_s / 10:
        return None
    off_beat_s = np.abs((readings.lived_s + step_s / 2) % step_s - step_s / 2)
    if off_beat_s.max() >= 60:
        return None
    tried_notes: list[str] = []
    whole = even_steps(readings, step_s, catalog, tried_notes)
    for steps in (whole, whole.trimmed()):
        rows = np.where(np.isnan(steps.kw[:, 0]).all(axis=0, keepdims=True), np.nan, 0)
        few_missing = np.isnan(rows).mean() <= MOST_MISSING_ROWS_SHARE
        if few_missing and not np.isnan(filled(rows, steps.edges_s)).any():
            notes += tried_notes
            return steps.edges_s, steps.kw[:, 0]
    return None


def _row_for_row(readings: DayReadings, catalog: Catalog, notes: list[str]) -> tuple[Ints, Floats]:
    """Each row lasts until the next."""
    at_s, step_s, day_s = readings.lived_s, readings.step_s or HOUR_S, readings.clock.day_s
    is_uneven = len(set(np.diff(at_s))) > 1
    if catalog.stamps_mark_end:
        edges_s = np.append(max(at_s[0] - step_s, 0), at_s)
    else:
        ends_the_day = is_uneven and day_s - at_s[-1] <= SHORT_GAP_S
        edges_s = np.append(at_s, day_s if ends_the_day else min(at_s[-1] + step_s, day_s))
    spans_s = np.diff(edges_s)
    if is_uneven:
        notes.append(
            "The rows are unevenly spaced. Each one holds until the next, for "
            f"{spans_s.min() / 60:.4g} to {spans_s.max() / 60:.4g} min."
        )
    is_energy = np.array([column.is_energy for column in readings.columns])
    return edges_s, readings.values.T * np.where(is_energy[:, None], HOUR_S / spans_s, 1)
