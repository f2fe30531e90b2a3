"""OpenDSS models, read through the real engine.

`dnr_core.opendss.vetting` flattens the user's scripts into one that can only describe a circuit.
The engine solves that in a process of its own, where `copying` writes each element in our format.
"""

from collections.abc import Sequence
from pathlib import Path

from dnr_core.model.feeder import Feeder

__all__ = ["read_opendss"]


def read_opendss(
    paths: Sequence[Path], *, master: str | None = None, confined: bool = False
) -> Feeder:
    """From a master file, a folder or several files. `confined` reads only those."""
    # The engine's process imports this package too, and needs none of the reading side.
    from dnr_core.readers.feeders.opendss.reading import import_model

    return import_model(paths, master, confined)
