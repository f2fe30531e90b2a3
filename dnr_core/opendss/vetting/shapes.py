"""Load shapes. The user's profile replaces them, but one in actual kW sets its loads' size."""

from itertools import zip_longest

from dnr_core.errors import InputError
from dnr_core.opendss.syntax import Parameter, is_yes, one_word, quoted
from dnr_core.opendss.vetting.data_files import DataFiles

Shape = dict[str, Parameter]


class LoadShapes:
    """The engine gets each shape empty, or with only its peak if it is in actual kW."""

    def __init__(self, data: DataFiles) -> None:
        self.data = data
        self.shapes: dict[str, Shape] = {}

    def edit(self, name: str, words: list[Parameter], command: str) -> list[str]:
        if command != "batchedit":
            return self._edit_one(name, words)
        if name != ".*" and any(word.name == "useactual" for word in words):
            raise InputError("set UseActual on each load shape by name, or on all of them")
        return [
            text for each in self.shapes if name == ".*" for text in self._edit_one(each, words)
        ]

    def _edit_one(self, name: str, words: list[Parameter]) -> list[str]:
        shape = self.shapes.setdefault(name, {})
        for word in words:
            if word.name == "like":
                shape |= self.shapes.get(word.value.lower(), {})
            shape[word.name] = word
        if "useactual" not in shape:
            return []
        element = one_word(f"loadshape.{name}")
        if not is_yes(shape["useactual"].value):
            return [f"edit {element} useactual=no"]
        kw, kvar = self._peak(shape)
        arrays = f"npts=1 mult=({kw})" + (f" qmult=({kvar})" if kvar else "")
        stated = "".join(
            f" {key}={quoted(shape[key].value, shape[key].opener)}"
            for key in ("pmax", "qmax")
            if key in shape
        )
        return [f"edit {element} {arrays} useactual=yes{stated}"]

    def _peak(self, shape: Shape) -> tuple[float, float]:
        timed = "interval" in shape and not shape["interval"].value.strip("0.")
        series: dict[str, list[str]] = {}
        for name, word in shape.items():
            if name in ("mult", "pmult", "qmult"):
                series[name.lstrip("p")] = self.data.numbers(word)
            elif name.endswith("file") and word.value:
                arrays = ["hour"] * timed + ["mult"] + ["qmult"] * (name == "pqcsvfile")
                series |= zip(arrays, self.data.columns(word.value, name, len(arrays)), strict=True)
        try:
            count = int(float(shape["npts"].value)) if "npts" in shape else None
            pairs = zip_longest(series.get("mult", []), series.get("qmult", []), fillvalue="0")
            points = [(float(kw), float(kvar)) for kw, kvar in pairs][:count]
        except (ValueError, OverflowError):
            raise InputError("this load shape has a value that is not a number") from None
        return max(points, key=lambda point: abs(point[0]), default=(0.0, 0.0))
