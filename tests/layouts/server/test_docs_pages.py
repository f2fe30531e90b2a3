import re

import pytest
from flask import Flask

from layouts.server.docs_pages import DOCS, manual_routes
from layouts.shell import VIEWS


@pytest.fixture(scope="module")
def client():
    server = Flask(__name__)
    server.register_blueprint(manual_routes())
    return server.test_client()


def test_each_view_has_its_page(client):
    for view in VIEWS.values():
        assert "<h1" in client.get(f"/manual/{view.manual_page}").text, view.title


@pytest.mark.parametrize("name", sorted(path.name for path in DOCS.glob("*.md")))
def test_every_link_and_picture_of_a_page_leads_somewhere(client, name):
    article = client.get(f"/manual/{name}").text.partition("<article>")[2]
    for link in re.findall(r'(?:href|src)="(?!https?:)([^"]+)"', article):
        page, _, anchor = link.partition("#")
        with client.get(f"/manual/{page or name}") as target:
            assert target.status_code == 200, link
            assert not anchor or f'id="{anchor}"' in target.text, link


@pytest.mark.parametrize("path", ["screenshots.py", "..%2Fapp.py", "images/..%2Fscreenshots.py"])
def test_nothing_but_pages_and_pictures_is_served(client, path):
    assert client.get(f"/manual/{path}").status_code == 404
