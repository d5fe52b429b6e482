"""Who may ask, what a stylesheet may read, and the limits."""

import socket
import threading
from contextlib import contextmanager

import pytest

from publishing import Document, FallbackWarning
from tests.support.running import eventually, prepare, running_on_server

SLOW = '<xsl:value-of select="d/slow"/>'
ENDLESS = '<xsl:for-each select="d/endless">and on </xsl:for-each>'
# The compiler refuses to evaluate an expression that comes from the data.
REFUSED = """<xsl:value-of xmlns:dyn="http://exslt.org/dynamic" select="dyn:evaluate(//customer/@id)"/>"""


@contextmanager
def waiting(client, path):
    """A client that asks and never reads."""
    with socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        yield connection


def test_the_host_is_checked(serve):
    plain, named = serve(), serve(hosts=["Reports.example"])
    for client, host, status in (
        (plain, "localhost:8000", 200),
        (plain, "[::1]:8000", 200),
        (plain, "reports.example", 403),
        (plain, "localhost.other.example", 403),
        (plain, "127.0.0.1.other.example", 403),
        (named, "reports.example:443", 200),
        (named, "other.example", 403),
    ):
        for path in ("/", "/document"):
            assert client.get(path, headers={"Host": host}).status_code == status, host


def test_the_origin_is_checked(client, folder):
    own = f"http://127.0.0.1:{client.base_url.port}"
    for origin, status in {
        own: 200,
        "http://other.example": 403,
        "http://127.0.0.1:1": 403,
        "null": 403,
    }.items():
        headers = {"Origin": origin}
        assert client.post("/preview", content=folder.text("a"), headers=headers).status_code == status
        assert client.post("/_page/names", json={}, headers=headers).status_code == status
        assert client.get("/document", headers=headers).status_code == status


def test_the_connection_is_read_only(serve, scratch, tmp_path):
    url = prepare(
        scratch("postgresql"),
        "CREATE SEQUENCE counter",
        "CREATE VIEW next AS SELECT nextval('counter') AS i",
    )
    view = tmp_path / "view.xml"
    view.write_text('<a xmlns:v="urn:xslt2sql:view"><b v:from="next">{i}</b></a>')
    with Document(url, view) as document:
        response = serve(document).get("/document")
    assert (response.status_code, response.json()["place"]) == (502, None)
    assert "read-only" in response.json()["cause"]


def test_posted_stylesheets_and_expressions_can_be_off(serve, folder):
    client = serve(allow_posted=False)
    assert client.post("/preview", content=folder.text("a")).status_code == 403
    assert client.post("/_page/xpath", json={"expression": "1"}).status_code == 403
    assert client.post("/_page/samples", json={"path": "string(/)"}).status_code == 404
    for topic in ("parameters", "result", "sql", "graph", "plan", "timings"):
        posted = {"name": "feed", "source": folder.text("a"), "params": {}}
        assert client.post(f"/_page/{topic}", json=posted).status_code == 403
        assert client.post(f"/_page/{topic}", json={"name": "feed", "params": {}}).status_code == 200


def test_a_posted_stylesheet_is_strict(serve, folder):
    client, text = serve(), folder.add("refused", REFUSED).read_text()
    with pytest.warns(FallbackWarning):
        assert client.get("/transform/refused").text == "1"
    for response in (client.post("/preview", content=text), serve(strict=True).get("/transform/refused")):
        assert (response.status_code, response.json()["error"]) == (422, "Unsupported")


def test_a_posted_stylesheet_reads_no_file(client, folder):
    other = folder.add("other", "private").as_uri()
    words = folder.path / "words.txt"
    words.write_text("private")
    for text in (
        folder.text(f"""<xsl:value-of select="document('{other}')"/>"""),
        folder.text("<xsl:apply-imports/>", f'<xsl:import href="{other}"/>'),
        folder.text("", f'<xsl:include href="{other}"/>'),
        f'<!DOCTYPE a [<!ENTITY e SYSTEM "{words.as_uri()}">]>' + folder.text("&e;"),
    ):
        for response in (
            client.post("/preview", content=text),
            client.post("/_page/result", json={"source": text, "params": {}}),
            client.post("/_page/sql", json={"source": text, "params": {}}),
        ):
            assert response.status_code == 422
            assert "may not read" in response.json()["cause"]
    assert "may not read" in client.post("/_page/xpath", json={"expression": f"document('{other}')"}).text


def test_a_name_cannot_leave_its_folder(client, folder):
    outside = folder.add("../outside", "private")
    folder.add(".hidden/inside", "private")
    (folder.path / "link.xsl").symlink_to(outside)
    (folder.path / "up").symlink_to(outside.parent)
    absolute = str(outside.with_suffix(""))
    for name in (
        "../outside",
        "..\\outside",
        absolute,
        "link",
        "up/outside",
        ".hidden/inside",
        "\0",
        "a" * 999,
    ):
        quoted = "".join(f"%{byte:02X}" for byte in name.encode())
        assert client.get(f"/transform/{quoted}").status_code == 404, name
        assert client.get(f"/sql/{quoted}").status_code == 404, name
        assert client.post("/_page/file", json={"name": name}).status_code == 404, name
    assert client.post("/_page/names", json={}).json() == ["feed", "orders-csv", "report"]
    assert client.get("/_page/static/..%2Fpage.py").status_code == 404


def test_a_parameter_cannot_steer_document_to_another_folder(client, folder):
    (folder.path / "en.xml").write_text("<a>hello</a>")
    (folder.path.parent / "outside.xml").write_text("<a>private</a>")
    top = """<xsl:output method="text"/><xsl:param name="p" select="'en'"/>"""
    folder.add("computed", """<xsl:value-of select="document(concat($p, '.xml'))"/>""", top)
    folder.add("constant", """<xsl:value-of select="concat(document('en.xml'), $p)"/>""", top)
    assert client.get("/transform/computed?p=en").text == "hello"
    assert client.get("/transform/computed?p=../outside").status_code == 403
    assert client.get("/transform/constant?p=../outside").text == "hello../outside"


def test_results_are_sandboxed(client, folder):
    for response in (
        client.get("/transform/report"),
        client.get("/document"),
        client.post("/preview", content=folder.text("<html/>", "")),
    ):
        policy = response.headers["content-security-policy"].split()
        assert policy[0] == "sandbox"
        assert not {"allow-scripts", "allow-same-origin"} & set(policy)
        assert response.headers["x-content-type-options"] == "nosniff"


def test_the_limit_on_the_body(client, folder):
    full = folder.text("a").encode().ljust(2**20)
    assert client.post("/preview", content=full).text == "a"
    for path in ("/preview", "/_page/result"):
        assert client.post(path, content=full + b" ").json()["error"] == "TooLarge"
        assert client.post(path, content=iter([full, b" "])).status_code == 413  # no length is declared


def test_a_body_that_never_arrives(serve):
    with socket.create_connection(("127.0.0.1", serve(timeout=0.2).base_url.port), 30) as connection:
        connection.sendall(b"POST /preview HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n<a")
        assert b" 408 " in connection.recv(100)


def test_the_limit_on_time(serve, numbers, folder):
    folder.add("slow", SLOW)
    client = serve(numbers(), timeout=0.5, max_queries=1)
    response = client.get("/transform/slow")
    assert (response.status_code, response.json()["error"]) == (422, "TimedOut")
    eventually(lambda: client.post("/_page/names", json={}).status_code == 200)


def test_a_client_that_stops_reading_loses_its_turn(serve, numbers, folder):
    folder.add("endless", ENDLESS)
    document = numbers()
    client = serve(document, timeout=1.5, max_queries=1)
    with waiting(client, "/transform/endless") as connection:
        assert connection.recv(12).startswith(b"HTTP/1.1")
        eventually(lambda: client.post("/_page/names", json={}).status_code == 200)


def test_the_limit_on_concurrent_queries(serve, shop, monkeypatch):
    monkeypatch.setattr("publishing.web.running.MAX_WAITING", 1)
    entered, go = [], threading.Event()

    def document():
        entered.append(True)
        go.wait(30)
        return shop

    client = serve(document, max_queries=2)
    with waiting(client, "/document") as first, waiting(client, "/document") as second:
        eventually(lambda: len(entered) == 2)
        with waiting(client, "/document") as third:
            client.get("/")  # the server has seen the third by now
            refused = client.get("/document")
            assert (refused.status_code, refused.headers["retry-after"], len(entered)) == (429, "1", 2)
            go.set()
            assert [each.recv(12) for each in (first, second, third)] == [b"HTTP/1.1 200"] * 3


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_a_client_that_leaves_cancels_its_query(serve, numbers, folder, engine):
    folder.add("slow", SLOW)
    document = numbers(engine)
    pool = document._backend._engine.pool
    client = serve(document, timeout=600, max_queries=1)
    with waiting(client, "/transform/slow"):
        eventually(
            pool.checkedout if engine == "sqlite" else lambda: running_on_server(document.url, "<> 1000")
        )
    assert client.post("/preview", content=folder.text("free")).text == "free"  # it needs the only turn
    eventually(lambda: not pool.checkedout())
    assert not running_on_server(document.url, "<> 1000")
