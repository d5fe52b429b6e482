"""What the page is told: the tree, the first stylesheet, the picture and the beginnings of large answers."""

import pytest
from lxml import etree

from publishing import Document, Store
from tests.support.running import DIGITS, prepare


def ask(client, topic, **fields):
    response = client.post(f"/_page/{topic}", json={"params": {}, **fields})
    assert response.status_code == 200, response.text
    return response.json()


def test_a_node_has_its_table_column_and_samples(client):
    entries = {entry["path"]: entry for entry in ask(client, "view")["entries"]}
    order = entries["/shop/customers/customer/order"]
    assert (order["table"], order["detail"]) == ("orders", "orders.customer_id = customer.id")
    assert entries["/shop/customers/customer/order/@date"]["value"] == "orders.placed"
    assert ask(client, "samples", path="/shop/customers/customer/@id") == ["1", "2", "3", "4", "5"]


@pytest.mark.parametrize("view", ["shop.view.xml", "tables", "mysqldump", "stored"])
def test_paths_and_the_first_stylesheet_fit_the_view(serve, folder, tmp_path, view):
    if view == "stored":
        (tmp_path / "a.xml").write_text(
            '<a xmlns="urn:a" xmlns:b="urn:b" xml:lang="en">\n'
            '<p b:c="1">x<b:i>y</b:i></p><!--c--><?go on?></a>'
        )
        store = Store(tmp_path / "store.sqlite")
        store.load(tmp_path / "a.xml", name="a")
        document = store.document("a")
    else:
        document = Document(folder.path / "shop.db", folder.path / view if "." in view else view)
    client, published = serve(document), etree.fromstring(bytes(document.publish()))
    found = ask(client, "view")
    paths = [entry["path"] for entry in found["entries"]]
    assert len(set(paths)) == len(paths)
    assert [path for path in paths if not published.xpath(path, namespaces=found["namespaces"])] == []
    assert etree.HTML(ask(client, "result", source=found["starter"])["text"]).xpath("//td/text()")


def test_a_file_is_shown_in_its_own_encoding(client, folder):
    for encoding in ("ISO-8859-1", "UTF-16"):
        text = f'<?xml version="1.0" encoding="{encoding}"?>' + folder.text("café")
        (folder.path / "cafe.xsl").write_bytes(text.encode(encoding))
        assert ask(client, "file", name="cafe") == text


def test_only_the_beginning_of_a_large_answer_is_read(serve, numbers, folder):
    client = serve(numbers())
    result = ask(client, "result", source=folder.text('<xsl:for-each select="d/endless">€</xsl:for-each>'))
    assert (result["complete"], result["text"]) == (False, "€" * (2**18 // 3))
    answer = ask(client, "xpath", expression="/d/n | /d/n/text()")
    assert (answer["complete"], len(answer["values"])) == (False, 100)
    assert ask(client, "xpath", expression="/d/n")["complete"]
    assert ask(client, "xpath", expression="0.1 + 0.2")["values"] == ["0.3"]


def test_slow_samples_are_given_up(serve, numbers, monkeypatch):
    monkeypatch.setattr("publishing.web.page.SAMPLE_SECONDS", 0.1)
    assert ask(serve(numbers()), "samples", path="/d/slow") is None


def test_the_picture_shows_cycles(client):
    graph = ask(client, "graph", name="orders-csv")
    cyclic = [number for number, box in enumerate(graph["boxes"]) if box["cyclic"]]
    assert {graph["boxes"][number]["title"] for number in cyclic} == {"double-quotes"}
    assert all([number, number] in graph["arrows"] for number in cyclic)
    assert (graph["notes"], graph["total"]) == ([], str(len(graph["paths"])))


def test_a_large_graph_is_condensed_and_says_so(client, folder, monkeypatch):
    monkeypatch.setattr("publishing.web.picture.MAX_BOXES", 3)
    monkeypatch.setattr("publishing.web.picture.MAX_PATHS", 5)
    graph = ask(client, "graph", source=folder.text("<xsl:apply-templates/>"))
    assert [box["title"] for box in graph["boxes"]] == ["/", "built-in rule"]
    assert "share a box" in graph["notes"][0]
    assert (len(graph["paths"]), graph["complete"]) == (5, False)
    graph = ask(client, "graph", name="orders-csv")
    assert len(graph["boxes"]) == 3
    assert "Only the 3 boxes" in graph["notes"][1]


@pytest.mark.parametrize("engine", ["postgresql", "mysql", "duckdb"])
def test_plans_and_timings_on_other_engines(serve, scratch, engine):
    with Document(prepare(scratch(engine), *DIGITS)) as document:
        client = serve(document)
        source = ask(client, "view")["starter"]
        timings = ask(client, "timings", source=source)
        assert timings["bytes"] == len(client.post("/preview", content=source).content)
        assert timings["plan"] != ask(client, "plan", source=source)  # it has the engine's own timings


@pytest.mark.parametrize("body", [b"", b"[]", b"\xff", b'{"name": 1}', b'{"name": "feed", "params": []}'])
def test_a_malformed_request(client, body):
    assert client.post("/_page/result", content=body).status_code == 400
