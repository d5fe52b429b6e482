"""Several shapes of document over the same tables.

Text never follows an element that has child elements, since libxml2 then sorts nodes out of document order.
"""

from tests.support.publisher import XSI, Node, Repeat, Rows

NAMESPACES = {"p": "urn:p", "d": "urn:d", "xsi": XSI}


def rows(table, keep=lambda row, outer: True, by=lambda row: row["id"], **settings):
    def select(tables, outer):
        return sorted((row for row in tables[table] if keep(row, outer)), key=by)

    return Rows({"from": table, **settings}, select)


def leaf(name, text, null=None, **attributes):
    return Node(name, (text,), attributes, null=null)


def of_team(row, outer):
    return row["team_id"] == outer["id"]


def items_with_teams(tables, _):
    titles = {team["id"]: team["title"] for team in tables["team"]}
    joined = [{**item, "title": titles[item["team_id"]]} for item in tables["item"] if item["team_id"]]
    return sorted(joined, key=lambda row: row["id"])


TEAMS = rows("team")
ITEMS = rows("item", of_team)
PARTS = rows("part", lambda row, outer: row["item_id"] == outer["id"], lambda row: row["seq"])
MARKS = rows("mark", of_team, lambda row: row["score"], order="score")

_PART = Node("part", ("{note}",), {"n": "{seq}", "w": "{weight}"}, PARTS)
_ITEM = Node(
    "item",
    (leaf("name", "{label}"), leaf("qty", "{qty}"), leaf("price", "{price}"), _PART),
    {"id": "{id}", "code": "{code}"},
    ITEMS,
)
NESTED = Node(
    "all", (Node("team", (leaf("name", "{title}"), _ITEM), {"id": "{id}", "on": "{active}"}, TEAMS),)
)

# Tables side by side, for joins by value.
FLAT = Node(
    "db",
    (
        Node("teams", (Node("row", (leaf("id", "{id}"), leaf("name", "{title}")), {}, TEAMS),)),
        Node(
            "items",
            (
                Node(
                    "row",
                    (leaf("id", "{id}"), leaf("team", "{team_id}"), leaf("name", "{label}", "empty")),
                    {"qty": "{qty}", "price": "{price}"},
                    rows("item"),
                ),
            ),
        ),
    ),
    {"xmlns:xsi": XSI},
    null="nil",
)

# Mixed content, one name at several places, an order, a filter and a table with no key.
MIXED = Node(
    "doc",
    (
        leaf("b", "1", k="a"),
        Node(
            "sec",
            (
                "{title}",
                leaf("b", "{pos}"),
                "on {since}",
                Node("b", ("{score}",), {}, MARKS),
                "{active}",
                Node(
                    "sec",
                    ("{code}{label}", Node("br"), "{qty}"),
                    {"k": "{code}", "xml:lang": "{label}"},
                    rows(
                        "item",
                        lambda row, outer: of_team(row, outer) and row["qty"] != 0,
                        lambda row: -row["id"],
                        where="qty IS NULL OR qty <> 0",
                        order="id DESC",
                    ),
                ),
            ),
            {"k": "{pos}", "of": "#{id} {title}"},
            rows("team", by=lambda row: (-row["pos"], row["id"]), order="pos DESC"),
        ),
        Node("end"),
    ),
    {"xml:lang": "en-GB"},
)

# Namespaces, a join, and a foreign key followed upwards.
_OWNER = rows("team", lambda row, outer: row["id"] == outer["team_id"])
_JOINED = Rows({"from": "item JOIN team ON team.id = item.team_id", "key": "item.id"}, items_with_teams)
QUALIFIED = Node(
    "list",
    (
        Node(
            "p:item",
            (
                Node("team", ("{title}",), {"id": "{id}"}, _OWNER),
                leaf("p:qty", "{qty}", "empty"),
                Node("p:part", (leaf("qty", "{weight}"),), {"p:note": "{note}"}, PARTS),
            ),
            {"id": "{id}", "p:id": "{code}"},
            rows("item"),
        ),
        Node("item", ("{label}",), {"team": "{title}", "price": "{price}"}, _JOINED),
    ),
    {"xmlns": "urn:d", "xmlns:p": "urn:p"},
)

# A table that refers to itself.
_BELOW = rows("folder", lambda row, outer: row["parent_id"] == outer["id"]).select
TREE = Node(
    "tree",
    (
        Node(
            "dir",
            (
                leaf("name", "{title}"),
                Repeat(Rows({"on": "parent_id = folder.id"}, _BELOW)),
                leaf("size", "{size}"),
            ),
            {"id": "{id}", "up": "{parent_id}"},
            rows("folder", lambda row, _: row["parent_id"] is None, where="parent_id IS NULL"),
        ),
    ),
)

VIEWS = {"nested": NESTED, "flat": FLAT, "mixed": MIXED, "qualified": QUALIFIED, "tree": TREE}
