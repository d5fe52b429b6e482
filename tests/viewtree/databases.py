"""A scratch database that reads views, and the small shop that most tests put in it."""

from lxml import etree

import publishing
from tests.viewtree.evaluator import publish
from viewtree import Catalogue, read_view

ENGINES = ["sqlite", "postgresql", "mysql", "duckdb"]
V = 'xmlns:v="urn:xslt2sql:view"'
XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'

SHOP = """
    CREATE TABLE customer (id INTEGER PRIMARY KEY, name VARCHAR(20) NOT NULL, city VARCHAR(20));
    CREATE TABLE product (code VARCHAR(8) NOT NULL PRIMARY KEY, name VARCHAR(20), price DECIMAL(8, 2));
    CREATE TABLE sale (id INTEGER PRIMARY KEY, customer_id INTEGER, sold DATE,
      FOREIGN KEY (customer_id) REFERENCES customer (id));
    CREATE TABLE item (sale_id INTEGER NOT NULL, place INTEGER NOT NULL, code VARCHAR(8) NOT NULL,
      amount INTEGER NOT NULL, PRIMARY KEY (sale_id, place),
      FOREIGN KEY (sale_id) REFERENCES sale (id), FOREIGN KEY (code) REFERENCES product (code));
    INSERT INTO customer VALUES (3, 'Cy', 'Bern'), (1, 'Ann', 'Oslo'), (2, 'Bob', NULL);
    INSERT INTO product VALUES ('tea', 'Tea', 2.5), ('jam', 'Jam', 4), ('nut', NULL, NULL);
    INSERT INTO sale VALUES (11, 1, '2026-02-01'), (10, 1, '2026-01-05'), (12, 2, NULL), (13, NULL, NULL);
    INSERT INTO item VALUES (10, 2, 'jam', 1), (10, 1, 'tea', 3), (12, 1, 'tea', 2)
"""


def canonical(element):
    """The text of an element without its layout, and with only the namespaces that it uses."""
    element = etree.fromstring(
        element if isinstance(element, str | bytes) else etree.tostring(element, encoding="utf-8")
    )
    for node in element.iter("*"):
        if node.text and node.text.isspace() and "\n" in node.text:
            node.text = None
        if not (node.tail or "").strip():
            node.tail = None
    return etree.tostring(element, method="c14n", exclusive=True, with_comments=False).decode()


def brief(element):
    """What is inside an element, as short as XML allows."""
    for node in element.iter():
        node.text = node.text or None
    text = etree.tostring(element, encoding="unicode").replace(f" {XSI}", "")
    return text.partition(">")[2].rpartition("<")[0]


class Database:
    def __init__(self, connection, folder):
        self.connection = connection
        self.engine = connection.dialect.name
        self.file = folder / "view.xml"

    def run(self, script):
        """Run statements in which double quotes make a name on every engine."""
        statements = script.split(";\n")
        if self.engine == "mysql":
            statements = ["SET sql_mode = 'ANSI_QUOTES'", *statements, "SET sql_mode = DEFAULT"]
        for statement in statements:
            self.connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
        self.connection.commit()
        return self

    @property
    def catalogue(self):
        return Catalogue.reflect(self.connection)

    def read_file(self, text):
        self.file.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_view(self.file, self.catalogue)

    def read(self, body):
        return self.read_file(f"<r {V}>{body}</r>")

    def publish(self, view):
        """The document's element, on which the model and the compiler must agree."""
        element = publish(view, self.connection)
        compiled = etree.fromstring(bytes(publishing.Document(self.connection, view).publish()))
        actual, expected = (etree.tostring(each, method="c14n") for each in (compiled, element))
        assert actual == expected, (actual, expected)
        return element

    def show(self, body):
        """What a piece of a view publishes."""
        return brief(self.publish(self.read(body)))

    def texts(self, body):
        """The string value of each outermost element that it publishes."""
        return ["".join(element.itertext()) for element in self.publish(self.read(body))]

    def preset(self, name, **rows):
        return self.publish(read_view(name, self.catalogue, **rows))
