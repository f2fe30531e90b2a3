"""Serving the page: the command's flags, the WSGI server, its guards, uploads and downloads."""

from layouts.server.serving import attach, serve

__all__ = ["attach", "serve"]
