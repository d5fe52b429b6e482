"""Five tables, and untidy rows for them."""

import datetime
from decimal import Decimal

import sqlalchemy as sa

METADATA = sa.MetaData()


def _key(name="id", *references):
    return sa.Column(name, sa.Integer, *references, primary_key=True, autoincrement=False)


sa.Table(
    "team",
    METADATA,
    _key(),
    sa.Column("title", sa.String(40)),
    sa.Column("pos", sa.Integer, nullable=False),
    sa.Column("active", sa.Boolean),
    sa.Column("since", sa.Date),
)
sa.Table(
    "item",
    METADATA,
    _key(),
    sa.Column("team_id", sa.ForeignKey("team.id"), index=True),
    sa.Column("label", sa.String(40)),
    sa.Column("code", sa.String(40), nullable=False),
    sa.Column("qty", sa.Integer),
    sa.Column("price", sa.Numeric(8, 2)),
)
sa.Table(
    "part",
    METADATA,
    _key("item_id", sa.ForeignKey("item.id")),
    _key("seq"),
    sa.Column("note", sa.Text),
    sa.Column("weight", sa.Double),
)
sa.Table(  # no key and no index
    "mark",
    METADATA,
    sa.Column("team_id", sa.ForeignKey("team.id"), nullable=False),
    sa.Column("score", sa.Integer, nullable=False),
)
sa.Table(  # a tree; without a foreign key, which some engines check row by row while it is emptied
    "folder",
    METADATA,
    _key(),
    sa.Column("parent_id", sa.Integer),
    sa.Column("title", sa.String(40)),
    sa.Column("size", sa.Integer),
)

# No `e` follows a digit, even in pieces: libxslt reads `1e3` as a number and XPath does not.
WORDS = ["a", "a", "b", "b", "A", "a ", "ab", "B", "a b", "b,a,c", "a,,b", "x y z"]
NUMERALS = [
    "1",
    "2",
    "2",
    "10",
    "02",
    "2.0",
    " 3 ",
    "-1",
    "0",
    ".5",
    "1.",
    "+1",
    "12abc",
    "0x1",
    "NaN",
    "1,5",
]
UNTIDY = ["", " ", " a  b ", "a\nb", "\t", "a\r", "<b>", "a&b", "&lt;", "]]>", "'", '"', "\\", "%", "_", ":a"]
FOREIGN = ["é", "É", "ß", "日本", "😀a", "\u00a0", "\uff41", "Infinity"]


def text(random):
    return random.choice(random.choice([WORDS, WORDS, WORDS, NUMERALS, NUMERALS, UNTIDY, UNTIDY, FOREIGN]))


def tables(random, full=False):
    """Rows by table, in no useful order. Unless `full`, values may be NULL and tables empty."""

    def maybe(value):
        return None if not full and random.random() < 0.2 else value

    def size(most):
        return most if full else 0 if random.random() < 0.06 else random.randint(most // 2, most)

    def string():
        return "a" if full else text(random)

    teams = [
        {
            "id": key,
            "title": maybe(string()),
            "pos": random.randint(0, 2),
            "active": maybe(random.random() < 0.5),
            "since": maybe(datetime.date(random.choice([1999, 2024]), random.choice([2, 11]), 9)),
        }
        for key in random.sample([1, 2, 3, 10, 11], size(3))
    ]
    items = [
        {
            "id": key,
            "team_id": maybe(random.choice(teams)["id"]) if teams else None,
            "label": maybe(string()),
            "code": string(),
            "qty": maybe(random.choice([-1, 0, 1, 2, 2, 3, 10])),
            # Quarters are exact in binary, so that the order of a sum cannot matter.
            "price": maybe(Decimal(random.choice(["0.00", "0.50", "1.00", "2.00", "-1.25", "1234.75"]))),
        }
        for key in random.sample([-1, 0, 1, 2, 3, 4, 9, 10, 100], size(6))
    ]
    keys = [(item["id"], seq) for item in items for seq in (1, 2, 10)]
    parts = [
        {
            "item_id": item,
            "seq": seq,
            "note": maybe(string()),
            "weight": maybe(random.choice([0.125, 1.0, 2.5, -3.0, 100.0])),
        }
        for item, seq in random.sample(keys, min(len(keys), size(6)))
    ]
    marks = [
        {"team_id": random.choice(teams)["id"], "score": random.randint(1, 3)}
        for _ in range(size(4) if teams else 0)
    ]
    folders = []
    for key in random.sample([1, 2, 3, 4, 5, 9, 10, 11, 100], size(9)):
        parent = random.choice([None, *(folder["id"] for folder in folders[-4:])])
        folders.append(
            {"id": key, "parent_id": parent, "title": maybe(string()), "size": maybe(random.randint(0, 3))}
        )
    return {"team": teams, "item": items, "part": parts, "mark": marks, "folder": folders}


def without(rows, table, index):
    """The rows less one, and less those that refer to it."""
    rows = {**rows, table: rows[table][:index] + rows[table][index + 1 :]}
    teams = {None, *(row["id"] for row in rows["team"])}
    items = [row for row in rows["item"] if row["team_id"] in teams]
    return {
        **rows,
        "item": items,
        "part": [row for row in rows["part"] if row["item_id"] in {item["id"] for item in items}],
        "mark": [row for row in rows["mark"] if row["team_id"] in teams],
    }


def load(engine, rows):
    """Replace what the tables hold."""
    with engine.connect() as connection:
        for table in reversed(METADATA.sorted_tables):
            connection.execute(table.delete())
            if engine.dialect.name == "duckdb":  # it checks a foreign key against committed rows
                connection.commit()
        for table in METADATA.sorted_tables:
            if rows[table.name]:
                connection.execute(table.insert().values(rows[table.name]))
        connection.commit()
