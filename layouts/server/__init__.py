"""The `dnr-dashboard` command: its flags, the server, and the guards that keep other sites out."""

import argparse
import errno
import gc
import ipaddress
import logging
import mimetypes
import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import platformdirs
import waitress
from dash import Dash
from flask import Flask, Response, request

from dnr_core.errors import InputError
from dnr_core.runs import MAX_UPLOAD_BYTES, Workspace
from dnr_core.runs.recent import Recent
from layouts.server.docs_pages import manual_routes
from layouts.server.spooling import SpoolingChannel, add_spooling
from layouts.server.transfers import download_routes, upload_routes

_THREADS = 16  # some requests wait for a worker's replay
# Python takes these from the Windows registry, where other programs often make them text/plain.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_MEDIA_TYPES |= {".png": "image/png", ".json": "application/json"}
_CALLBACKS = "/_dash-update-component"
_REMEMBERED_BYTES = 30 * 10**6
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def attach(server: Flask, workspace: Workspace, allowed_hosts: Iterable[str] = ()) -> None:
    """Add the guards, and all the routes that are not Dash's own."""
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    add_guards(server, allowed_hosts)
    _answer_repeats_from_memory(server)
    add_spooling(server)
    server.register_blueprint(upload_routes(workspace))
    server.register_blueprint(download_routes(workspace))
    server.register_blueprint(manual_routes())
    server.add_url_rule("/alive", "alive", lambda: ("", 204))  # for assets/connection.js


def _answer_repeats_from_memory(server: Flask) -> None:
    """The page sends a request again when its answer is lost, which must not do the work twice."""
    answers: Recent[bytes] = Recent(_REMEMBERED_BYTES, lambda body: max(len(body), 50_000))
    dispatch: Any = server.view_functions[_CALLBACKS]

    def once() -> Any:
        if not (request_id := request.headers.get("X-Request-Id")):
            return dispatch()
        body = answers.get(request_id, lambda: server.make_response(dispatch()).get_data())
        return Response(body, 200 if body else 204, mimetype="application/json")

    server.view_functions[_CALLBACKS] = once


def serve(create_app: Callable[[Workspace], Dash], argv: Sequence[str] | None = None) -> None:
    """Serve until Ctrl-C or SIGTERM. Exits with status 2 if it cannot start."""
    flags = _parser().parse_args(argv)
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        with (
            suppress(KeyboardInterrupt),
            _listen(flags.host, flags.port) as listener,
            Workspace(flags.data_dir, flags.scheduler) as workspace,
        ):
            workspace.warm_up()
            server = create_app(workspace).server
            attach(server, workspace, [flags.host, *flags.allow_host])
            workspace.recover()
            _collect_garbage_less_often()
            _run(server, listener, workspace, open_browser=not flags.no_browser)
    except InputError as error:
        print(f"dnr-dashboard: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def _collect_garbage_less_often() -> None:
    """A large feeder is many small objects, and each full collection stalls a click on the page."""
    gc.freeze()
    gc.set_threshold(50_000)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("dnr-dashboard", description="Serve the DNR Planner page.")
    add = parser.add_argument
    add("--port", type=int, default=8050, help="0 picks a free one (default: %(default)s)")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--no-browser", action="store_true", help="do not open the page")
    add(
        "--data-dir",
        type=Path,
        metavar="DIR",
        default=platformdirs.user_data_path("dnr-planner", appauthor=False),
        help="where runs and uploads are kept (default: %(default)s)",
    )
    add("--scheduler", metavar="URL", help="optimize on this Dask cluster, not on this machine")
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="also answer to this host name, such as a proxy's; may be repeated",
    )
    return parser


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"a port lies between 0 and 65535, not {port}", place="--port")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is in use, perhaps by another DNR Planner; choose one with --port"
            ) from None
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None


def _run(app: Flask, listener: socket.socket, workspace: Workspace, open_browser: bool) -> None:
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    address, port = listener.getsockname()[:2]
    server = waitress.create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        max_request_body_size=MAX_UPLOAD_BYTES,
        recv_bytes=2**18,
        outbuf_overflow=2**31,  # answers wait in memory, so they need no temporary folder
        ident="dnr-planner",
        asyncore_use_poll=os.name == "posix",
    )
    server.channel_class = SpoolingChannel
    shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    url = f"http://[{shown}]:{port}/" if ":" in shown else f"http://{shown}:{port}/"
    print(f"DNR Planner is at {url}")
    print(f"Runs are kept in {workspace.data_dir}. Ctrl-C stops the server.", flush=True)
    if not ipaddress.ip_address(address).is_loopback:
        print("There is no login: whoever reaches this port can use every run.", file=sys.stderr)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    server.run()


def add_guards(server: Flask, allowed_hosts: Iterable[str]) -> None:
    named = {host_name(host) for host in allowed_hosts}

    def refuse_strangers() -> Response | None:
        host = host_name(request.headers.get("Host", ""))
        if not (host == "localhost" or _is_address(host) or (host and host in named)):
            return _refusal("This host name is not served. To allow it, start with --allow-host.")
        if request.method not in _SAFE_METHODS and _is_cross_site(named):
            return _refusal("Requests from other sites are refused.")
        return None

    # Before Dash's own hooks, which would do work for a stranger.
    server.before_request_funcs.setdefault(None, []).insert(0, refuse_strangers)
    server.after_request(_add_headers)


def host_name(authority: str) -> str:
    """In lower case and without a port; empty if it is no host at all."""
    try:
        parts = urlsplit(authority if "//" in authority else f"//{authority}")
        return "" if "@" in authority else (parts.hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    """Another site can point its own name at this server, but cannot own its address."""
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _is_cross_site(named: set[str]) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    if origin := request.headers.get("Origin"):
        own = origin.partition("://")[2].lower() == request.headers.get("Host", "").lower()
        return not (own or host_name(origin) in named - {""})
    return False  # not a browser


def _refusal(reason: str) -> Response:
    return Response(reason, 403, mimetype="text/plain")


def _add_headers(response: Response) -> Response:
    response.headers.setdefault("X-Content-Type-Options", "nosniff")
    response.headers.setdefault("X-Frame-Options", "SAMEORIGIN")
    response.headers.setdefault("Referrer-Policy", "same-origin")
    return response
