"""Where an upload waits while it arrives, and what the user hears if there is no room for it."""

import io
import tempfile
from contextlib import suppress
from typing import IO, Any

from flask import Flask, Request, Response, jsonify, request
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser

_NO_ROOM = "X-No-Room"
_IN_MEMORY_BYTES = 10**6


def add_spooling(server: Flask) -> None:
    """With `SpoolingChannel` as the web server's channel, a full temporary folder is told of."""
    server.request_class = _OneFileRequest

    @server.before_request
    def refuse_what_was_not_kept() -> tuple[Response, int] | None:
        if _NO_ROOM not in request.headers:
            return None
        folder = tempfile.tempdir or "of this computer"
        cause = f"The temporary folder {folder} is full. Free some space, then try again."
        return jsonify(error=cause), 507


class _DrainingParser(HTTPRequestParser):
    """A browser hears no answer until it has sent everything, so the rest is read and dropped."""

    def received(self, data: bytes) -> int:
        try:
            return super().received(data)
        except OSError:
            receiver: Any = self.body_rcv
            with suppress(OSError):
                receiver.buf.close()
            receiver.buf = _Drain()
            self.headers[_NO_ROOM.upper().replace("-", "_")] = "1"
            return super().received(data)


class _Drain(io.BytesIO):
    def append(self, _data: bytes) -> None:
        """Keeps nothing."""

    def getfile(self) -> IO[bytes]:
        return self

    def __len__(self) -> int:
        return 0


class SpoolingChannel(HTTPChannel):
    """A connection that outlives a full temporary folder."""

    parser_class = _DrainingParser


class _OneFileRequest(Request):
    """All its files share one temporary file, since a process may have only so many open."""

    _spool: IO[bytes] | None = None

    def _get_file_stream(self, *_args: Any, **_named: Any) -> Any:
        if self._spool is None:
            self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        return _Part(self._spool)

    def close(self) -> None:
        super().close()
        with suppress(OSError):
            if self._spool:
                self._spool.close()


class _Part(io.RawIOBase):
    """One file's bytes in the shared one. Each is written whole before the next begins."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._start = self._end = self._place = spool.seek(0, io.SEEK_END)

    def write(self, data: Any) -> int:
        self._end += self._spool.write(data)
        return len(data)

    def seek(self, offset: int, _whence: int = io.SEEK_SET) -> int:
        self._place = self._start + offset
        return offset

    def readinto(self, buffer: Any) -> int:
        self._spool.seek(self._place)
        data = self._spool.read(min(len(buffer), self._end - self._place))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)
