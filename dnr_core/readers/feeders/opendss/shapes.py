"""What each load and DER does through the model's own shapes, by the engine's rules.

A model with a yearly shape is played as in OpenDSS's yearly mode, and any other as in daily mode.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.opendss.shapes import (
    DAY_S,
    MAX_VALUES,
    Follows,
    Series,
    ShapeIndex,
    packed_fault,
    packed_shapes,
    step_ends_s,
)
from dnr_core.opendss.vetting.shapes import ShapeDefinition
from dnr_core.wording import listed

SHORTEST_UNEVEN_STEP_S = 60
_DER_SIZES = ("kw", "kva", "max_inject_kvar", "max_absorb_kvar")

Follower = Mapping[str, Any]


def on_curve(points: Sequence[Sequence[float]], x: Any) -> Any:
    """As the engine reads an XYcurve: on along its first and last slope. With no points, 1."""
    if len(points) < 2:
        return np.full(np.shape(x), points[0][1] if points else 1.0)
    xs, ys = np.array(points).T
    at = np.clip(np.searchsorted(xs, x), 1, len(xs) - 1)
    return ys[at] + (x - xs[at]) * (ys[at] - ys[at - 1]) / np.maximum(xs[at] - xs[at - 1], 1e-12)


def offered_kw(array: Follower, sun: Any, temperature: Any) -> Any:
    """A PV's AC power before its inverter's limits, which our flow applies as the engine does."""
    panel_kw = array["kw"] * sun * on_curve(array["derating"], temperature)
    efficiency = on_curve(array["efficiency"], panel_kw / array["kva"])
    return np.clip(panel_kw * efficiency, 0, array["most_kw"])


def battery_kw(battery: Follower, asked_kw: Floats, hours: float) -> Floats:
    """Its output when it follows these orders as far as its energy allows, and else idles."""
    (reserve_kwh, stored_kwh, full_kwh), idle_kw = battery["kwh"], battery["idle_kw"]
    charging, discharging = (max(each, 1e-6) for each in battery["efficiencies"])
    output_kw: list[float] = []
    for kw in np.clip(asked_kw, -battery["most_kw"], battery["most_kw"]).tolist():
        if (
            kw > 0
            and (kw := min(kw, (stored_kwh - reserve_kwh) * discharging / hours - idle_kw)) > 0
        ):
            stored_kwh -= (kw + idle_kw) / discharging * hours
        elif asked_kw[len(output_kw)] < 0 and stored_kwh < full_kwh:
            kw = max(kw, (stored_kwh - full_kwh) / charging / hours - idle_kw)
            stored_kwh += (-kw - idle_kw) * charging * hours
        else:
            kw = -idle_kw
        output_kw.append(kw)
    return np.array(output_kw)


def pack_shapes(
    followers: Mapping[str, Follower],
    definitions: Mapping[str, ShapeDefinition],
    ders: Sequence[dict[str, Any]],
) -> str:
    """Empty if no element has a shape. A generator among `ders` is rated for its shape's peak."""
    if not any("yearly" in each or "daily" in each for each in followers.values()):
        return ""
    try:
        played = _Played(followers, definitions)
        packed = packed_shapes(played.index(), played.series)
    except InputError as error:
        return packed_fault(error)
    for der in (der for der in ders if der.get("kind") == "generator"):
        at, factor = played.tables["der_kw"][der["id"]]
        peak_kw = 0 if at is None else (factor * played.series[at].values).max()
        if peak_kw > der["kw"]:
            der |= {name: der[name] * peak_kw / der["kw"] for name in _DER_SIZES}
    return packed


class _Played:
    def __init__(
        self, followers: Mapping[str, Follower], definitions: Mapping[str, ShapeDefinition]
    ) -> None:
        self.definitions = definitions
        self.yearly = any(
            f.get("yearly", f.get("daily")) != f.get("daily") for f in followers.values()
        )
        self.series: list[Series] = []
        self.tables: dict[str, dict[str, Follows]] = {"load_kw": {}, "load_kvar": {}, "der_kw": {}}
        self._numbers: dict[object, int] = {}
        self._read: dict[tuple[str, str], Series | None] = {}
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        used = {
            shape.name: series
            for each in followers.values()
            for shape in (self._shape(each), self._shape(each, "t"))
            if shape and (series := self._array(shape, "kw"))
        }
        self.step_s, self.day_count = self._calendar(used)
        for name, each in followers.items():
            if each["kind"] == "load":
                self.tables["load_kw"][name], self.tables["load_kvar"][name] = self._load(each)
            else:
                self.tables["der_kw"][name] = self._der(name, each)

    def index(self) -> ShapeIndex:
        mode = f"The shapes are played as in OpenDSS's {'yearly' if self.yearly else 'daily'} mode."
        notes = (mode, *(f"{text}: {listed(names)}." for text, names in self._notes.items()))
        calendar = {"step_s": self.step_s, "day_count": self.day_count, "notes": notes}
        return ShapeIndex.model_validate(calendar | self.tables)

    def _shape(self, follower: Follower, prefix: str = "") -> ShapeDefinition | None:
        """In yearly mode a daily shape stands in for a yearly one, but not for a generator's."""
        name = follower.get(prefix + "daily")
        if self.yearly:
            name = follower.get(
                prefix + "yearly", name if follower["kind"] != "generator" else None
            )
        return self.definitions.get(f"{prefix or 'load'}shape.{name}") if name else None

    def _array(self, shape: ShapeDefinition, key: str) -> Series | None:
        if (shape.name, key) not in self._read:
            values = shape.values(key)
            hours = None if shape.interval_s else shape.values("hours")
            fault = ""
            if values is None:
                fault = "has no values" * (key == "kw")
            elif not shape.interval_s and (hours is None or len(hours) != len(values)):
                fault = "has no interval, so it needs an hour for each value"
            elif hours is not None and ((np.diff(hours) < 0).any() or hours[0] < 0):
                fault = "has hours that do not rise from 0"
            if fault:
                raise InputError(f"{shape.name} {fault}", shape.file, f"line {shape.line}")
            if shape.count is None:
                text = "With no npts, OpenDSS ignores these; here they are played"
                self._notes[text][shape.name] = None
            series = (
                None if values is None else Series(values, shape.interval_s, hours, shape.holds)
            )
            self._read[shape.name, key] = series
        return self._read[shape.name, key]

    def _calendar(self, used: Mapping[str, Series]) -> tuple[int, int]:
        """The shortest interval, or the next below that fills a day; the longest shape's days."""
        varying = {name: each for name, each in used.items() if len(each.values) > 1}
        intervals_s = [
            each.interval_s
            if each.hours is None
            else max(3600 * np.diff(each.hours).min(), SHORTEST_UNEVEN_STEP_S)
            for each in varying.values()
        ]
        shortest_s = min(max(round(min(intervals_s, default=3600)), 1), DAY_S)
        step_s = next(each for each in range(shortest_s, 0, -1) if DAY_S % each == 0)
        day_count = max([1, *(round(each.span_s / DAY_S) for each in varying.values())])
        if day_count * DAY_S / step_s > MAX_VALUES or day_count > 36_600:
            raise InputError(
                f"the shapes last {day_count:,} days in steps of {step_s} s, which is too long"
            )
        for name, each in varying.items():
            if each.span_s < day_count * DAY_S - max(step_s, 3600) and each.span_s != DAY_S:
                self._notes["Repeated, as they are shorter than the days played"][name] = None
        return step_s, day_count

    def _number(self, series: Series) -> int:
        """Equal series are kept once."""
        hours = None if series.hours is None else series.hours.tobytes()
        key = (series.values.tobytes(), series.interval_s, hours, series.holds)
        if key not in self._numbers:
            self._numbers[key] = len(self.series)
            self.series.append(series)
        return self._numbers[key]

    def _load(self, load: Follower) -> tuple[Follows, Follows]:
        shape, factor = self._shape(load), load.get("yearly_factor", 1) if self.yearly else 1
        kw = self._array(shape, "kw") if shape else None
        if shape is None or kw is None:
            return (None, load["kw"] * factor), (None, load["kvar"] * factor)
        kvar = self._array(shape, "kvar")
        if not shape.actual:
            sizes = load["kw"] * factor, load["kvar"] * factor
        elif kvar is None:
            sizes = load["per_actual"][0], load["per_actual"][1] * load["kvar_per_kw"]
        else:  # where the shape has no kvar, the load's power factor holds
            sizes, count = load["per_actual"], min(len(kw.values), len(kvar.values))
            own, given = kw.values[:count] * load["kvar_per_kw"], kvar.values[:count]
            kvar = kvar._replace(values=np.where(given == 0, own, given))
        active = self._number(kw), sizes[0]
        if load["fixed_kvar"]:
            return active, (None, load["kvar"])
        return active, (self._number(kvar or kw), sizes[1])

    def _der(self, name: str, der: Follower) -> Follows:
        shape, kind = self._shape(der), der["kind"]
        series = self._array(shape, "kw") if shape else None
        if shape and "kvar" in shape.arrays and kind in ("generator", "negative load"):
            self._notes["They keep their power factor, in place of their shapes' kvar"][name] = None
        if kind == "negative load":
            at, kw = self._load(der)[0]
            return at, -kw
        if kind == "pv":
            return self._pv(der, series)
        if shape is None or series is None:
            if kind == "storage":
                text = "These batteries stand idle, as they follow no shape (DispMode=follow)"
                self._notes[text][name] = None
                return None, -der["idle_kw"]
            text = "With no shape for this mode, these generators keep their output"
            self._notes[text][name] = None
            return None, der["kw"]
        if kind == "generator":
            return self._number(series), 1.0 if shape.actual else der["kw"]
        asked_kw = der["kw"] * self._on_steps(series)
        return self._number(Series(battery_kw(der, asked_kw, self.step_s / 3600), self.step_s)), 1.0

    def _pv(self, array: Follower, sun: Series | None) -> Follows:
        heat = self._shape(array, "t") if array["derating"] else None
        temperature = self._array(heat, "kw") if heat else None
        if sun is None and temperature is None:
            return None, float(offered_kw(array, 1.0, array["temperature"]))
        if sun and sun.hours is None and not temperature:
            series = sun._replace(values=offered_kw(array, sun.values, array["temperature"]))
        else:
            suns = self._on_steps(sun) if sun else 1.0
            degrees = self._on_steps(temperature) if temperature else array["temperature"]
            series = Series(offered_kw(array, suns, degrees), self.step_s)
        # As shares, arrays of all sizes under one sun have the same series.
        shares = np.round(series.values / array["most_kw"], 7)
        return self._number(series._replace(values=shares)), array["most_kw"]

    def _on_steps(self, series: Series) -> Floats:
        return series.at(step_ends_s(self.step_s, self.day_count))
