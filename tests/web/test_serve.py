"""The `serve` command."""

import re
import signal
import socket
import subprocess
import sys

import pytest

from publishing.cli import main


def test_it_serves_on_loopback_follows_the_view_and_stops_cleanly(folder, httpx):
    view = folder.path / "shop.view.xml"
    command = [sys.executable, "-m", "publishing", "serve", folder.path / "shop.db", "--view", view]
    command += ["--stylesheets", folder.path, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            with httpx.Client(base_url=url, timeout=30, trust_env=False) as client:
                assert "<rss" in client.get("/transform/feed").text
                assert client.post("/preview", content=folder.text("posted")).text == "posted"
                view.write_text('<a xmlns:v="urn:xslt2sql:view"><b v:from="nothing"/></a>')
                assert client.get("/document").json()["error"] == "ViewError"
                view.write_text("<changed/>")
                assert "<changed/>" in client.get("/document").text
            process.send_signal(signal.SIGTERM)
            assert (process.wait(30), process.stderr.read()) == (0, "")
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("options", "address", "status"),
    [
        ([], "127.0.0.1", 200),
        (["--host", "0.0.0.0"], "0.0.0.0", 403),
        (["--host", "0.0.0.0", "--allow-posted"], "0.0.0.0", 200),
        (["--allow-host", "reports.example"], "127.0.0.1", 403),
    ],
)
def test_posting_is_off_where_others_can_connect(folder, listen, monkeypatch, options, address, status):
    # The command gets a stand-in for its socket, and its application is then served on loopback.
    class Listener(socket.socket):
        def __init__(self, wanted, family):
            super().__init__(family)
            self.getsockname = lambda: wanted

    seen = []
    with monkeypatch.context() as patch:
        patch.setattr("socket.create_server", Listener)
        patch.setattr("uvicorn.Server.run", lambda self, sockets: seen.extend([self.config.app, *sockets]))
        patch.setattr("uvicorn.Config.configure_logging", lambda self: None)
        assert main(["serve", str(folder.path / "shop.db"), *options]) == 0
    app, listener = seen
    assert listener.getsockname() == (address, 8000)
    assert listen(app).post("/preview", content=folder.text("a")).status_code == status


def test_wrong_calls(folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, words in (
            (["--port", str(taken.getsockname()[1])], "cannot listen on 127.0.0.1"),
            (["--port", "70000"], "cannot listen"),
            (["--stylesheets", str(folder.path / "none")], "there is no folder"),
            (["--max-queries", "0"], "above 0"),
        ):
            with pytest.raises(SystemExit, match="2"):
                main(["serve", str(folder.path / "shop.db"), *options])
            assert words in capsys.readouterr().err


def test_a_missing_extra_is_named(folder, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "starlette", None)
    monkeypatch.delitem(sys.modules, "publishing.web", raising=False)
    assert main(["serve", str(folder.path / "shop.db")]) == 2
    assert "pip install '.[web]'" in capsys.readouterr().err
    with pytest.raises(ImportError, match=r"\.\[web\]"):
        __import__("publishing.web")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "publishing", "serve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--stylesheets" in done.stdout
    assert not re.search(r"starlette|uvicorn|asyncio|sqlalchemy|sqlglot|lxml", done.stderr)
