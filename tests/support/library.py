"""A small library as tables and as a stored document, to compare stylesheets with libxslt on."""

import io
import warnings

import sqlalchemy as sa
from lxml import etree

import publishing
from tests.support.oracle import canonical, libxslt, stylesheet, template
from tests.support.running import prepare

TABLES = (
    "CREATE TABLE author (id INTEGER PRIMARY KEY, name VARCHAR(60) NOT NULL, land VARCHAR(20), mentor"
    " INTEGER)",
    """CREATE TABLE book (id INTEGER PRIMARY KEY, author INTEGER NOT NULL, title VARCHAR(80) NOT NULL,
       price DECIMAL(8, 2), pages INTEGER, issued DATE, tags VARCHAR(80),
       FOREIGN KEY (author) REFERENCES author (id))""",
    "CREATE INDEX book_author ON book (author)",
    "CREATE TABLE loan (id INTEGER PRIMARY KEY, book INTEGER NOT NULL, days INTEGER NOT NULL)",
    "CREATE TABLE shelf (id INTEGER PRIMARY KEY, above INTEGER, name VARCHAR(20) NOT NULL)",
    """INSERT INTO author VALUES (1, 'Alder', 'north', NULL), (2, 'Birch & Co', 'south', 1),
       (3, 'cedar', 'north', 1), (4, 'Dogwood', NULL, 3)""",
    """INSERT INTO book VALUES (1, 1, 'Roots', 12.50, 300, '1998-09-01', 'soil,water'),
       (2, 1, 'Leaves <1>', 7.25, 120, '1998-09-02', 'air'), (3, 2, 'Bark', NULL, 120, NULL, 'a,,b, c'),
       (4, 3, 'Rings', 30.10, NULL, '2001-01-31', NULL), (5, 3, 'roots', 7.25, 95, '1970-01-01', ''),
       (6, 3, '12', 0.10, 12, '2020-02-29', 'x')""",
    "INSERT INTO loan VALUES (1, 1, 7), (2, 4, 30), (3, 1, 2), (4, 6, 7), (5, 4, 1)",
    """INSERT INTO shelf VALUES (1, NULL, 'top'), (2, 1, 'b'), (3, 1, 'a'), (4, 3, 'deep'), (5, NULL, 'end'),
       (6, 4, 'deeper')""",
)
VIEW = """<library xmlns:v="urn:xslt2sql:view">
  <author v:from="author" id="{id}" mentor="{mentor}">
    <name>{name}</name><land>{land}</land>
    <book v:from="book" v:order="title DESC" id="{id}">
      <title>{title}</title><price>{price}</price><pages>{pages}</pages><issued>{issued}</issued>
      <tags>{tags}</tags>
      <loan v:from="loan" v:on="loan.book = book.id" days="{days}"/>
    </book>
  </author>
</library>"""
SHELVES = """<room xmlns:v="urn:xslt2sql:view">
  <shelf v:from="shelf" v:where="above IS NULL" v:order="name" id="{id}">
    <name>{name}</name><under><v:repeat v:on="above = shelf.id"/></under><foot/>
  </shelf>
</room>"""
PREFIXES = {
    "exsl": "http://exslt.org/common",
    "set": "http://exslt.org/sets",
    "math": "http://exslt.org/math",
    "date": "http://exslt.org/dates-and-times",
    "str": "http://exslt.org/strings",
}


def sheet(body, declarations=""):
    """A stylesheet that writes `body` inside one element, with the EXSLT prefixes that it uses."""
    used = [prefix for prefix in PREFIXES if f"{prefix}:" in body + declarations]
    attributes = "".join(f' xmlns:{prefix}="{PREFIXES[prefix]}"' for prefix in used)
    attributes += f' exclude-result-prefixes="{" ".join(used)}"' * bool(used)
    return (
        template(f"<out>{body}</out>", declarations, attributes)
        if body
        else stylesheet(declarations, attributes)
    )


class Holding:
    def __init__(self, document):
        self.document = document
        self.xml = bytes(document.publish())

    def run(self, source, params=None, **options):
        with warnings.catch_warnings(action="ignore"):
            return bytes(self.document.transform(source, params, strict=True, **options))

    def check(self, source, params=None, method="xml"):
        expected = canonical(libxslt(source, self.xml, params), method)
        assert canonical(self.run(source, params), method) == expected
        return expected


class Library:
    """Each engine's database is made when it is first asked for."""

    def __init__(self, create):
        self._create = create
        self._urls = {}
        self._held = {}

    def __call__(self, place, view=VIEW):
        """`place` is an engine, or `stored` for the published document in a store."""
        if (place, view) not in self._held:
            if place == "stored":
                store = publishing.Store(self._create("sqlite"))
                store.load(io.BytesIO(self("sqlite", view).xml), name="library")
                document = store.document("library")
            else:
                if place not in self._urls:
                    self._urls[place] = prepare(self._create(place), *TABLES)
                document = publishing.Document(self._urls[place], etree.XML(view))
            self._held[place, view] = Holding(document)
        return self._held[place, view]

    def connect(self, engine):
        return sa.create_engine(self._urls[engine], poolclass=sa.NullPool).connect()

    def close(self):
        for holding in self._held.values():
            holding.document.close()
