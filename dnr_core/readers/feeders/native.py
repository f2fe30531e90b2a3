"""The native feeder file."""

from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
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
    fields = {
        key: [_without_nulls(each) for each in value] if isinstance(value, list) else value
        for key, value in _without_nulls(document).items()
    }
    return Feeder.checked({**fields, "name": fields.get("name") or name})


def _without_nulls(entry: Any) -> Any:
    """Programs write null for a field that they leave out."""
    if not isinstance(entry, dict):
        return entry
    return {key: value for key, value in entry.items() if value is not None}
