"""`v:repeat`."""

import pytest

from viewtree import ViewError

TREE = """
    CREATE TABLE part (id INTEGER PRIMARY KEY, whole INTEGER, name VARCHAR(9) NOT NULL,
      FOREIGN KEY (whole) REFERENCES part (id));
    CREATE TABLE note (part INTEGER, body VARCHAR(9), FOREIGN KEY (part) REFERENCES part (id));
    CREATE TABLE loose (code VARCHAR(3), up VARCHAR(3));
    INSERT INTO part VALUES (1, NULL, 'car'), (5, NULL, 'bus');
    INSERT INTO part VALUES (2, 1, 'wheel'), (3, 1, 'door');
    INSERT INTO part VALUES (4, 2, 'nut');
    INSERT INTO note VALUES (4, '!');
    INSERT INTO loose VALUES ('a', NULL), ('c', 'a'), ('b', 'a'), ('d', 'b')
"""


def test_trees(db):
    db.run(TREE)

    def tree(repeat, settings=""):
        return db.texts(f'<p v:from="part" v:where="whole IS NULL" {settings}>{{name}}({repeat})</p>')

    assert tree("<v:repeat/>") == ["car(wheel(nut())door())", "bus()"]
    assert tree("<v:repeat/>", 'v:order="name"') == ["bus()", "car(door()wheel(nut()))"]
    assert tree('<v:repeat v:order="id DESC"/>') == ["car(door()wheel(nut()))", "bus()"]
    assert tree('<v:repeat v:where="id != 2"/>') == ["car(door())", "bus()"]
    assert tree('<v:repeat v:on="whole = part.id AND id != 3"/>')[0] == "car(wheel(nut()))"
    assert tree('<v:repeat v:from="part AS sub" v:on="part.id = sub.whole"/>') == tree("<v:repeat/>")
    assert tree('<n v:from="note">{body}</n><in><v:repeat/></in>')[0] == "car(wheel(nut(!))door())"
    keyless = """<x v:from="loose" v:key="code" v:where="up IS NULL" c="{code}">
        <v:repeat v:on="up = loose.code"/></x>"""
    assert db.show(keyless) == '<x c="a"><x c="b"><x c="d"/></x><x c="c"/></x>'
    query = """<x v:from="(SELECT id, whole FROM part WHERE id != 3) AS t" v:where="id = 1">{id}<v:repeat
        v:on="whole = t.id"/></x>"""
    assert db.texts(query) == ["124"]


def test_a_composite_key_under_an_enclosing_row(db):
    db.run(
        """CREATE TABLE site (id INTEGER PRIMARY KEY, name VARCHAR(5));
        CREATE TABLE page (site INTEGER NOT NULL, n INTEGER NOT NULL, up INTEGER, PRIMARY KEY (site, n),
          FOREIGN KEY (site) REFERENCES site (id), FOREIGN KEY (site, up) REFERENCES page (site, n));
        INSERT INTO site VALUES (1, 'a'), (2, 'b');
        INSERT INTO page VALUES (1, 1, NULL), (2, 1, NULL);
        INSERT INTO page VALUES (1, 2, 1), (2, 3, 1)"""
    )
    body = '<s v:from="site"><p v:from="page" v:where="up IS NULL">{name}{n}<v:repeat/></p></s>'
    assert db.texts(body) == ["a1a2", "b1b3"]
    (repeat,) = (node for node in db.read(body).root.walk() if node.recursion)
    assert (repeat.recursion.depth, repeat.recursion.columns) == (1, ("site", "up"))


def test_a_text_key_that_sqlite_lets_be_null(empty):
    db = empty("sqlite").run(
        """CREATE TABLE t (k TEXT PRIMARY KEY, up REFERENCES t);
        INSERT INTO t VALUES ('a', NULL), ('c', 'a'), ('b', 'a'), (NULL, 'a'), (NULL, NULL)"""
    )
    assert db.texts('<x v:from="t" v:where="up IS NULL">{k}(<v:repeat/>)</x>') == ["a(b()c())"]


@pytest.mark.parametrize(
    ("source", "content", "message"),
    [
        (None, "<v:repeat/>", "must be inside an element with v:from"),
        ("part", "<v:repeat>x</v:repeat>", "must be empty"),
        ("part", "<v:repeat/><v:repeat/>", "p has a second v:repeat"),
        ("part", '<v:repeat v:key="id"/>', "cannot have v:key"),
        ("part", '<v:repeat on="whole = part.id"/>', "cannot have on"),
        ("part", '<v:repeat xml:lang="en"/>', "cannot have"),
        ("part", '<v:repeat v:on="whole > part.id"/>', "write COLUMN = part.id"),
        ("part", '<v:repeat v:on="id = part.id"/>', "never ends"),
        ("part", '<v:repeat v:where="name > part.name"/>', "not by part.name"),
        ("part", '<v:repeat v:from="note AS n"/>', "write part AS sub"),
        ("part JOIN note ON part = id", "<v:repeat/>", "not from a join"),
        ("loose", "<v:repeat/>", "loose needs a key to repeat\n  hint: name its columns in v:key"),
        ("sale", "<v:repeat/>", "no foreign key of sale refers to its own primary key"),
        ("kin", "<v:repeat/>", 'choose v:on="mother = kin.id" or v:on="father = kin.id"'),
    ],
)
def test_errors(lite, source, content, message):
    lite.run(TREE).run(
        "CREATE TABLE kin (id INTEGER PRIMARY KEY, mother REFERENCES kin, father REFERENCES kin)"
    )
    with pytest.raises(ViewError) as caught:
        lite.read(f'<p v:from="{source}">\n{content}</p>' if source else f"\n{content}")
    assert message in str(caught.value)
    assert caught.value.place.line == 2
