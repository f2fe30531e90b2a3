"""Keeping other web sites out of a server that has no login of its own."""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from flask import Flask, Response, request

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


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
