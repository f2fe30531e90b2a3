"""The shapes that a model carries, as they travel inside its feeder and as they are played."""

import base64
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import Field

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.record import Record
from dnr_core.wording import counted, minutes

DAY_S = 86_400
MAX_VALUES = 80_000_000
_FAULT = "!"  # starts the text of shapes that could not be read


class Series(NamedTuple):
    """Values at an even interval, or else at `hours`. It repeats."""

    values: Floats
    interval_s: float
    hours: Floats | None = None
    holds: bool = False

    @property
    def span_s(self) -> float:
        return len(self.values) * self.interval_s if self.hours is None else 3600 * self.hours[-1]

    def at(self, seconds: Ints) -> Floats:
        """As in OpenDSS: the nearest even point, counted from 1; a line between uneven ones."""
        if self.hours is None:
            place = np.round(seconds / self.interval_s, 9)
            point = np.floor(place) if self.holds else np.rint(place)
            return self.values[..., (point.astype(int) - 1) % self.values.shape[-1]]
        hours, last = seconds / 3600, float(self.hours[-1]) or 1.0
        hours = np.where(hours > last, hours % last, hours)
        xs, ys = np.r_[0, self.hours], np.r_[self.values[0] * (not self.hours[0]), self.values]
        if self.holds:
            return ys[np.searchsorted(xs, hours + 1e-5) - 1]
        return np.interp(hours, xs, ys)


Follows = tuple[int | None, float]  # the number of a series, or none, and what multiplies it


class ShapeIndex(Record):
    """Which series each load and DER follows, by id."""

    step_s: int = Field(gt=0, le=DAY_S)
    day_count: int = Field(gt=0)
    notes: tuple[str, ...] = ()
    load_kw: dict[str, Follows]
    load_kvar: dict[str, Follows]
    der_kw: dict[str, Follows]
    layout: tuple[tuple[int, float, bool], ...] = Field((), description="Size, interval, holding")


class ShapedDay(NamedTuple):
    """By id, in kW and kvar at 1 pu. A battery's output is negative while it charges."""

    load_kw: dict[str, Floats]
    load_kvar: dict[str, Floats]
    der_kw: dict[str, Floats]


class OwnShapes:
    """Every imported load and DER through the days of the model's shapes, before any edit."""

    def __init__(self, packed: str) -> None:
        head, _, self._body = packed.partition(" ")
        self._index = ShapeIndex.model_validate_json(_unpacked(head))
        self.step_minutes = self._index.step_s / 60
        self.day_count, self.notes = self._index.day_count, self._index.notes

    def day(self, number: int) -> ShapedDay:
        """Counted from 0. A step has the values that OpenDSS takes at its end."""
        index = self._index
        seconds = DAY_S * number + step_ends_s(index.step_s, 1)
        values: dict[int, Floats] = {}
        for numbers, stack in self._stacks:
            series = stack if stack.hours is None else stack._replace(values=stack.values[0])
            rows = np.atleast_2d(series.at(seconds)).astype(float)
            values.update(zip(numbers, rows, strict=True))
        flat = np.ones(len(seconds))

        def played(follows: Mapping[str, Follows]) -> dict[str, Floats]:
            return {
                name: factor * (flat if at is None else values.get(at, flat))
                for name, (at, factor) in follows.items()
            }

        return ShapedDay(played(index.load_kw), played(index.load_kvar), played(index.der_kw))

    @cached_property
    def _stacks(self) -> list[tuple[list[int], Series]]:
        """Even series of one size and interval as the rows of one, to be looked up together."""
        series, alike = self._series(), defaultdict(list)
        for number, layout in enumerate(self._index.layout):
            alike[layout if layout[1] else number].append(number)
        return [
            (rows, series[rows[0]]._replace(values=np.array([series[n].values for n in rows])))
            for rows in alike.values()
        ]

    def _series(self) -> list[Series]:
        planes = np.frombuffer(_unpacked(self._body), np.uint8)
        sizes = [size * (1 if interval_s else 2) for size, interval_s, _ in self._index.layout]
        if len(planes) != 4 * sum(sizes):
            raise _damaged()
        parts = np.split(planes.reshape(4, -1).T.copy().view("<f4").ravel(), np.cumsum(sizes))
        return [
            Series(part[:size], interval_s, None if interval_s else part[size:], holds)
            for part, (size, interval_s, holds) in zip(parts, self._index.layout, strict=False)
        ]


def has_shapes(feeder: Feeder) -> bool:
    """Whether its model carries shapes, and they could all be read."""
    return bool(feeder.opendss and feeder.opendss.shapes[:1] not in ("", _FAULT))


def own_shapes(feeder: Feeder) -> OwnShapes:
    """The shapes of the feeder's model, or an error that says why there are none."""
    packed = feeder.opendss.shapes if feeder.opendss else ""
    if not packed:
        raise InputError(
            "this feeder carries no shapes of its own. Give an OpenDSS model whose loads or "
            "generators have yearly or daily shapes, or give a profile"
        )
    if packed.startswith(_FAULT):
        raise InputError(*packed[1:].split("\n")[:3])
    try:
        return OwnShapes(packed)
    except ValueError:
        raise _damaged() from None


def step_ends_s(step_s: int, day_count: int) -> Ints:
    return np.arange(step_s, DAY_S * day_count + 1, step_s)


def packed_shapes(index: ShapeIndex, series: Sequence[Series]) -> str:
    """Single precision, with the bytes of like weight together, which compresses best."""
    layout = tuple((len(each.values), each.interval_s, each.holds) for each in series)
    arrays = [x for each in series for x in (each.values, each.hours) if x is not None]
    if sum(map(len, arrays)) > MAX_VALUES:
        raise InputError(f"the shapes have more than the limit of {MAX_VALUES:,} values")
    planes = np.concatenate([np.zeros(0), *arrays], dtype="<f4").view(np.uint8).reshape(-1, 4).T
    parts = index.changed(layout=layout).model_dump_json().encode(), planes.tobytes()
    return " ".join(base64.b64encode(zlib.compress(part, 1)).decode() for part in parts)


def packed_fault(error: InputError) -> str:
    """The feeder is still of use with another profile, so the fault waits until it is played."""
    return _FAULT + "\n".join((error.cause, error.file, error.place))


def shapes_note(packed: str) -> str:
    if packed.startswith(_FAULT):
        fault = InputError(*packed[1:].split("\n")[:3])
        return f"The model's own shapes cannot be played: {fault}."
    shapes = OwnShapes(packed)
    return (
        f"The model carries its own shapes: {counted(shapes.day_count, 'day')} in steps of "
        f"{minutes(shapes.step_minutes)}. The profile own-shapes plays them."
    )


def _unpacked(text: str) -> bytes:
    try:
        return zlib.decompressobj().decompress(base64.b64decode(text), 4 * MAX_VALUES)
    except (ValueError, zlib.error):
        raise _damaged() from None


def _damaged() -> InputError:
    return InputError("the shapes inside this feeder are damaged; import the model again")
