"""Real servers on loopback, a folder of stylesheets for them, and a browser."""

import os
import shutil
import socket
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from publishing import Document
from tests.support.running import DIGITS, prepare

SHOP = Path(__file__).resolve().parents[2] / "samples" / "shop"


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def needed(name):
    try:
        return __import__(name, fromlist=["_"])
    except ImportError:
        absent(f"{name} is not installed: pip install -e '.[dev]'")


@pytest.fixture(autouse=True)
def httpx():
    needed("starlette")
    needed("uvicorn")
    return needed("httpx")


class Folder:
    def __init__(self, path):
        self.path = path

    @staticmethod
    def text(body, top='<xsl:output method="text"/>'):
        """A stylesheet whose `top` is on line 2 and whose `body` is on line 3."""
        return (
            '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">\n'
            f'{top}\n<xsl:template match="/">{body}</xsl:template>\n</xsl:stylesheet>\n'
        )

    def add(self, name, *parts):
        file = self.path / f"{name}.xsl"
        file.parent.mkdir(exist_ok=True)
        file.write_text(self.text(*parts), encoding="utf-8")
        return file


@pytest.fixture
def folder(tmp_path):
    """A copy of the shop sample, with its database and view."""
    return Folder(Path(shutil.copytree(SHOP, tmp_path / "sheets")))


@pytest.fixture(scope="session")
def shop():
    with Document(SHOP / "shop.db", SHOP / "shop.view.xml") as document:
        yield document


@pytest.fixture
def numbers(scratch, tmp_path):
    """A function from an engine to a document of numbers, which has a URL.

    /d/n has 100 elements and /d/many 10,000, the last of which holds a character that XML forbids. /d/endless
    has no end, and /d/slow takes for ever to give its value.
    """
    huge = "n a, n b, n c, n d, n e, n f, n g"
    view = tmp_path / "numbers.view.xml"
    view.write_text(f"""
        <d xmlns:v="urn:xslt2sql:view">
          <n v:from="n">{{i}}</n>
          <many v:from="n a JOIN n b ON 1 = 1" v:type="TEXT"
            >{{CASE WHEN a.i + b.i = 198 THEN CHR(1) ELSE 'a line of some length, ' END}}</many>
          <endless v:from="n a JOIN n b ON 1 = 1 JOIN n c ON 1 = 1 JOIN n d ON 1 = 1 JOIN n e ON 1 = 1"/>
          <slow v:from="(SELECT sum(a.i) AS endless FROM {huge}
            WHERE a.i + b.i + c.i + d.i + e.i + f.i + g.i != 1000) AS t" v:type="INTEGER">{{endless}}</slow>
        </d>""")
    with ExitStack() as stack:

        def create(engine="sqlite"):
            url = prepare(scratch(engine), *DIGITS)
            document = stack.enter_context(Document(url, view))
            document.url = url
            return document

        yield create


@pytest.fixture
def listen(httpx):
    """A function that serves an ASGI application, and gives a client for it."""
    import uvicorn

    with ExitStack() as stack:

        def start(app):
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            config = uvicorn.Config(app, log_config=None, lifespan="off", timeout_graceful_shutdown=1)
            server = uvicorn.Server(config)
            thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
            thread.start()
            stack.callback(thread.join, 30)
            stack.callback(setattr, server, "should_exit", True)
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            return stack.enter_context(httpx.Client(base_url=url, timeout=30, trust_env=False, verify=False))

        yield start


@pytest.fixture
def serve(listen, shop, folder):
    from publishing.web import application

    def start(document=shop, **options):
        return listen(application(document, folder.path, **{"allow_posted": True, **options}))

    return start


@pytest.fixture
def client(serve):
    return serve()


@pytest.fixture(scope="module")
def browser():
    playwright = needed("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        absent("Chromium is not installed: apt-get install chromium")
    playwright.expect.set_options(timeout=20_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)
