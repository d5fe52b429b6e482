"""The public routes."""

import socket

import pytest

import xslt2sql
from publishing import Store

# A result of some hundred kilobytes, which fails at its end if told to.
LATE = (
    '<xsl:for-each select="d/many"><xsl:value-of select="."/></xsl:for-each>'
    '<xsl:if test="$fail"><xsl:message terminate="yes">too late</xsl:message></xsl:if>',
    '<xsl:output method="text"/><xsl:param name="fail" select="false()"/>',
)
WHOLE = "a line of some length, " * 9999


def test_a_result_is_that_of_the_library(client, shop, folder):
    response = client.get("/transform/report?year=2025&top=2")
    assert response.headers["content-type"] == "text/html; charset=UTF-8"
    assert "Sales in 2025" in response.text
    assert response.content == bytes(shop.transform(folder.path / "report.xsl", {"year": 2025, "top": 2}))


def test_the_media_type_and_encoding_are_those_of_xsl_output(client, folder):
    folder.add("latin", "café", '<xsl:output method="text" encoding="ISO-8859-1" media-type="text/csv"/>')
    response = client.get("/transform/latin")
    assert (response.headers["content-type"], response.content) == (
        "text/csv; charset=ISO-8859-1",
        b"caf\xe9",
    )
    head = client.head("/transform/latin")
    assert (head.headers["content-length"], head.content) == ("4", b"")


def test_a_media_type_cannot_add_a_header(client, folder):
    response = client.post("/preview", content=folder.text("a", '<xsl:output media-type="a/b&#10;X-A: 1"/>'))
    assert (response.status_code, response.json()["error"]) == (422, "OutputError")


def test_the_document(client, shop):
    response = client.get("/document")
    assert response.headers["content-type"].endswith("xml; charset=UTF-8")
    assert response.content == bytes(shop.publish())


def test_the_statement_has_the_parameters_of_this_request(client, shop, folder):
    for site in ("first", "second"):
        client.get(f"/transform/feed?site={site}")
        statement = xslt2sql.compile(folder.path / "feed.xsl", shop.view, params={"site": site})
        assert client.get(f"/sql/feed?site={site}").text == statement.sql + "\n"


def test_a_posted_stylesheet_takes_parameters(client, folder):
    text = folder.text('<a><xsl:value-of select="$who"/></a>', '<xsl:param name="who"/>')
    assert "<a>' OR 1 &lt; 2</a>" in client.post("/preview", params={"who": "' OR 1 < 2"}, content=text).text


def test_a_parameter_has_the_type_of_its_default(client, folder):
    folder.add(
        "typed",
        """<xsl:value-of select="concat(count(//customer[$n]), ' ', not($flag), ' ', $text)"/>""",
        '<xsl:output method="text"/><xsl:param name="n" select="1"/><xsl:param name="flag" select="true()"/>'
        '<xsl:param name="text"/>',
    )
    assert client.get("/transform/typed?n=2&flag=false&text=007").text == "1 true 007"
    for query, cause in {
        "n=two": "the parameter n is a number, not 'two'",
        "flag=0": "the parameter flag is true or false, not '0'",
        "m=1": "the stylesheet has no parameter 'm'",
        "n=1&n=2": "the parameter n is given twice",
    }.items():
        response = client.get(f"/transform/typed?{query}")
        assert (response.status_code, response.json()["cause"]) == (400, cause)


def test_changed_files_are_picked_up(client, folder):
    assert client.get("/transform/new").status_code == 404
    folder.add("new", "one")
    assert client.get("/transform/new").text == "one"
    folder.add("new", "<xsl:apply-imports/>", '<xsl:import href="parts/base.xsl"/>')
    for name in "aab":
        top = f'<xsl:output method="text"/><xsl:param name="{name}"/>'
        folder.add("parts/base", f'{name}=<xsl:value-of select="${name}"/>', top)
        assert client.get(f"/transform/new?{name}=1").text == f"{name}=1"
    assert client.get("/transform/parts/base?b=2").text == "b=2"


@pytest.mark.parametrize(
    ("body", "status", "error", "cause"),
    [
        ("<a>", 400, "ParseError", "not well-formed"),
        ('<xsl:value-of select="nott(1)"/>', 422, "StylesheetError", "nott"),
    ],
)
def test_an_error_is_json_with_place_and_cause(client, folder, body, status, error, cause):
    text = folder.add("bad", body).read_text()
    for response, file in (
        (client.get("/transform/bad"), "bad.xsl"),
        (client.get("/sql/bad"), "bad.xsl"),
        (client.post("/preview", content=text), "<stylesheet>"),
    ):
        found = response.json()
        assert (response.status_code, found["error"]) == (status, error)
        assert (found["place"]["file"], found["place"]["line"]) == (file, 3)
        assert cause in found["cause"]


def test_other_errors_are_json_too(client, folder):
    folder.add("stop", 'text<xsl:message terminate="yes">no more</xsl:message>')
    for path, status, error in (
        ("/transform/stop", 422, "Terminated"),
        ("/transform/report.xsl", 404, "NotFound"),
        ("/nowhere", 404, "NotFound"),
        ("/preview", 405, "MethodNotAllowed"),
    ):
        response = client.get(path)
        assert (response.status_code, response.json()["error"]) == (status, error)
        assert response.json().keys() == {"error", "cause", "place", "hint"}


def test_an_internal_error_goes_to_the_log_alone(serve, caplog):
    response = serve(lambda: {}["a secret"]).get("/document")
    assert (response.status_code, response.json()["error"]) == (500, "InternalError")
    assert "a secret" not in response.text
    assert "a secret" in caplog.text


def test_a_result_is_streamed(serve, numbers, folder):
    folder.add("endless", '<xsl:for-each select="d/endless">and on </xsl:for-each>')
    with serve(numbers()).stream("GET", "/transform/endless") as response:
        chunks = response.iter_bytes(2**20)
        assert next(chunks).startswith(b"and on and on ")
        assert len(next(chunks)) == 2**20


def test_a_failure_in_mid_stream_breaks_the_connection(serve, numbers, folder, httpx):
    folder.add("late", *LATE)
    client = serve(numbers(), invalid_chars="strip")
    with client.stream("GET", "/transform/late?fail=true") as response:
        assert response.status_code == 200
        with pytest.raises(httpx.RemoteProtocolError):
            response.read()
    assert client.get("/transform/late").text == WHOLE


def test_without_chunks_a_late_failure_is_an_error_status(serve, numbers, folder):
    folder.add("late", *LATE)
    client = serve(numbers(), invalid_chars="strip")

    def get(path):
        with socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
            connection.sendall(f"GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
            return connection.makefile("rb").read().decode().split("\r\n\r\n")

    assert " 422 " in get("/transform/late?fail=true")[0]
    head, body = get("/transform/late")
    assert body == WHOLE
    assert f"content-length: {len(body)}" in head.lower()


def test_a_stored_document(serve, folder, tmp_path):
    (tmp_path / "book.xml").write_text("<book><title>One</title></book>")
    store = Store(tmp_path / "store.sqlite")
    store.load(tmp_path / "book.xml", name="book")
    folder.add("title", '<xsl:value-of select="book/title"/>')
    assert serve(store.document("book")).get("/transform/title").text == "One"


def test_it_can_be_mounted(listen, shop, folder):
    from starlette.applications import Starlette
    from starlette.routing import Mount

    from publishing.web import application

    client = listen(Starlette(routes=[Mount("/reports", application(shop, folder.path))]))
    assert "Sales in 2026" in client.get("/reports/transform/report").text
    assert client.get("/reports/transform/none").json()["error"] == "NotFound"
    assert client.post("/reports/preview", content=folder.text("a")).status_code == 403
