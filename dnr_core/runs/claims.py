"""Which of the servers on one data directory is working on what."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from dnr_core.runs.disk import saving


class Claim:
    """A lock on a file, which the system lifts when its holder ends, however it ends."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self._path, self._file = path, file

    @classmethod
    def attempt(cls, path: Path) -> "Claim | None":
        with saving():
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("ab")
        try:
            _lock(file)
        except OSError:
            file.close()
            return None
        return cls(path, file)

    def release(self) -> None:
        self._file.close()

    def discard(self) -> None:
        """Only once its subject is gone: after this, two could hold a claim of this name."""
        self.release()
        with suppress(OSError):
            self._path.unlink()


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
