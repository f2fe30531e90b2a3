"""The native feeder file."""

from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.spelling import tidy_text
from dnr_core.readers.feeders.topology import loop_notes, without_spare_buses
from dnr_core.readers.json_document import check_format

FEEDER_FORMAT = Feeder.model_fields["format"].default


def read_native(document: Any, name: str) -> Feeder:
    """`name` serves where the file has none. A saved plan gives the feeder that it is for."""
    if isinstance(document, dict) and {"periods", "feeder"} <= document.keys():
        document = document["feeder"]
    if not isinstance(document, dict):
        raise InputError("a feeder file holds one JSON object, with `sources` and `buses`")
    check_format(document, FEEDER_FORMAT)
    if not {"sources", "buses", "lines"} & document.keys():
        raise InputError(
            "this JSON is neither a native feeder, with `sources` and `buses`, "
            "nor a pandapower network"
        )
    try:
        fields = _tidied(document)
    except RecursionError:
        raise InputError("this JSON is nested too deeply") from None
    for needed in ("buses", "sources"):
        if fields.get(needed) == []:
            raise InputError("there must be at least one", place=needed)
    if fields.get("format") in ("1", "2", "3"):
        fields["format"] = int(fields["format"])
    feeder = without_spare_buses({**fields, "name": fields.get("name") or name})
    if fields.get("notes"):  # an earlier import has had its say
        return feeder
    return feeder.model_copy(update={"notes": (*feeder.notes, *loop_notes(feeder))})


def _tidied(value: Any) -> Any:
    """With tidy names, and without the nulls that programs write for a field left out."""
    if isinstance(value, dict):
        return {key: _tidied(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_tidied(each) for each in value]
    return tidy_text(value) if isinstance(value, str) else value
