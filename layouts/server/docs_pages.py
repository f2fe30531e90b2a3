"""The manual: the pages of `docs/`, served beside the app so that they match its version."""

import re
from html import escape
from itertools import pairwise
from pathlib import Path

from flask import Blueprint, Response, abort, redirect, send_from_directory
from werkzeug.wrappers import Response as AnyResponse

_INSTALLED = Path(__file__).parents[1] / "_manual"
DOCS = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2] / "docs"

# In reading order. Pages that are not named here follow by their names.
CONTENTS = (
    *("first-study", "feeders", "opendss", "profiles", "results", "objectives", "season"),
    *("studies", "hosting", "outages", "what-if", "exports"),
    *("commands", "python-api", "model", "glossary"),
)
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · DNR Planner</title><link rel="icon" href="../assets/icon.svg">
<link rel="stylesheet" href="../assets/base.css"><link rel="stylesheet" href="../assets/manual.css">
</head>
<body class="manual-page"><nav aria-label="Manual">{contents}</nav><article>{text}</article></body>
</html>"""


def manual_routes() -> Blueprint:
    routes = Blueprint("manual", __name__, url_prefix="/manual")

    @routes.get("/")
    def first_page() -> AnyResponse:
        return redirect(f"{CONTENTS[0]}.md")

    @routes.get("/images/<name>")
    def image(name: str) -> Response:
        return send_from_directory(DOCS / "images", name)

    # Pages keep their file names, so that the links between them work here as in the repository.
    @routes.get("/<name>")
    def page(name: str) -> str:
        titles = _titles()
        if name not in titles:
            abort(404)
        links = (
            f'<a href="{each}"{" aria-current=page" * (each == name)}>{escape(title)}</a>'
            for each, title in titles.items()
        )
        text = _as_html((DOCS / name).read_text("utf-8"))
        return _PAGE.format(title=escape(titles[name]), contents="".join(links), text=text)

    return routes


def _titles() -> dict[str, str]:
    order = {name: place for place, name in enumerate(CONTENTS)}
    paths = sorted(DOCS.glob("*.md"), key=lambda path: (order.get(path.stem, len(order)), path))
    return {path.name: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def _as_html(markdown: str) -> str:
    """Headings get the anchors that GitHub gives them."""
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = parser.parse(markdown)
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = re.sub(r"[^\w\- ]", "", heading.content.lower())
            opening.attrSet("id", words.replace(" ", "-"))
    return str(parser.renderer.render(tokens, parser.options, {}))
