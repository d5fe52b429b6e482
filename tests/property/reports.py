"""Random reports over the library, of the kind that people write, each in several spellings.

`random` chooses what a report means and `style` how it is spelled, so that one seed with two styles gives two
stylesheets with the same result.
"""

from xml.sax.saxutils import quoteattr

from tests.property.idioms import loop, shown
from tests.support.library import TABLES, sheet

# For each element: the values that few nodes share, those that many share, and its numbers.
RARE = {"author": ("@id", "name"), "book": ("@id", "title"), "loan": ("../@id",)}
COMMON = {"author": ("land", "@mentor"), "book": ("pages", "tags", "issued", "../land"), "loan": ("@days",)}
NUMBERS = {"author": ("@id", "@mentor"), "book": ("price", "pages", "@id"), "loan": ("@days",)}
CHILDREN = {"author": ("book", "book/loan"), "book": ("loan",), "loan": ()}
PATHS = {"author": "/library/author", "book": "/library/author/book", "loan": "/library/author/book/loan"}


def tables(random, scale):
    """Rows in proportion to `scale`. Some columns keep their few values, so their groups grow."""

    def rows(table, count, *columns):
        values = (
            ", ".join([str(n), *(str(random.choice(each)) for each in columns)]) for n in range(1, count + 1)
        )
        return f"INSERT INTO {table} VALUES ({'), ('.join(values)})"

    authors, books = 10 * scale, 30 * scale
    names = [f"'{letter} {n}'" for letter in "AB" for n in range(authors // 2)]
    prices = [f"{n / 4:.2f}" for n in range(-5, books)]
    dates = ("'1998-09-01'", "'1998-09-02'", "'2001-01-31'", "NULL")
    return (
        *(statement for statement in TABLES if statement.startswith("CREATE")),
        rows("author", authors, names, ("'north'", "'south'", "'east'", "NULL"), (1, 2, 3, "NULL")),
        rows(
            "book",
            books,
            range(1, authors + 1),
            names,
            prices,
            (12, 95, 120, "NULL"),
            dates,
            ("'x'", "'y'", "NULL"),
        ),
        rows("loan", books, range(1, books + 1), (1, 7, 30)),
        "ANALYZE",
    )


class Reports:
    def __init__(self, random, style):
        self.pick, self.spell = (lambda *options, by=each: by.choice(options) for each in (random, style))
        self.declarations = []

    def generate(self):
        kind = self.pick("author", "book", "book", "loan")
        if self.pick(True, False, False, False):
            body = self.groups(kind)
        else:
            values = [self.value(kind) for _ in range(self.pick(1, 1, 2))]
            body = self.each(kind, self.test(kind), shown(*values))
        return sheet(body, "".join(self.declarations))

    def all(self, kind):
        return self.spell(f"//{kind}", PATHS[kind], self.variable(f"//{kind}"))

    def variable(self, select):
        name = f"v{len(self.declarations)}"
        self.declarations.append(f"<xsl:variable name='{name}' select={quoteattr(select)}/>")
        return f"${name}"

    def key(self, kind, use):
        name = f"k{len(self.declarations)}"
        self.declarations.append(f"<xsl:key name='{name}' match='{kind}' use={quoteattr(use)}/>")
        return name

    def each(self, kind, test, body):
        """A test that reads `current()` is the same only as an instruction."""
        tested = f"<xsl:if test={quoteattr(test)}>{body}</xsl:if>" if test else body
        mode = f"m{len(self.declarations)}"
        self.declarations.append(f"<xsl:template match='{kind}' mode='{mode}'>{tested}</xsl:template>")
        nested = tested
        for step in reversed(PATHS[kind].split("/")[1:]):
            nested = loop(step, nested)
        predicate = loop(f"{self.all(kind)}[{test}]", body) if test and "current()" not in test else nested
        applied = f"<xsl:apply-templates select='{self.all(kind)}' mode='{mode}'/>"
        return self.spell(loop(self.all(kind), tested), nested, predicate, applied)

    def equal(self, one, other):
        return self.spell(f"{one} = {other}", f"{other} = {one}")

    def less(self, one, other):
        return self.spell(f"{one} < {other}", f"{other} > {one}")

    def any(self, nodes):
        forms = (
            "boolean({})",
            "count({}) > 0",
            "0 < count({})",
            "count({}) != 0",
            "count({}) >= 1",
            "not(count({}) = 0)",
        )
        return self.spell(*forms).format(nodes)

    def none(self, nodes):
        return self.spell("not({})", "count({}) = 0", "count({}) < 1", "0 = count({})").format(nodes)

    def starts(self, value, letter):
        return self.spell(f"starts-with({value}, '{letter}')", f"substring({value}, 1, 1) = '{letter}'")

    def filter(self, kind):
        number, common = self.pick(*NUMBERS[kind]), self.pick(*COMMON[kind])
        text = self.starts({"author": "name", "book": "title", "loan": "../title"}[kind], "A")
        child = self.pick(*CHILDREN[kind], common)
        return self.pick(
            self.less("2", number), self.any(child), self.none(child), text, f"{number} mod 2 = 1"
        )

    def filtered(self, kind):
        test = self.filter(kind)
        return self.pick("", "", f"[{test}]")

    def matching(self, kind, use, value):
        """The nodes of a kind that have the value of the current node."""
        return self.spell(
            f"{self.all(kind)}[{self.equal(use, f'current()/{value}')}]",
            f"key('{self.key(kind, use)}', {value})",
        )

    def related(self, kind):
        """Nodes that the current node leads to, and their kind."""
        value, number = self.pick(*RARE[kind], *COMMON[kind]), self.pick(*NUMBERS[kind])
        peers = self.matching(kind, value, value)
        axis = self.pick("preceding", "following", "preceding-sibling", "following-sibling")
        beyond = f"[{self.less(f'current()/{number}', number)}]"
        options = [
            (peers, kind),
            (peers, kind),
            (peers + beyond, kind),
            (f"{axis}::{kind}", kind),
            (f"{axis}::{kind}[{self.equal(value, f'current()/{value}')}]", kind),
            (self.all(kind) + beyond, kind),
            (f"../{kind}", kind),
            (f"../{kind}{beyond}", kind),
            *((child, child.rpartition("/")[2]) for child in CHILDREN[kind]),
        ]
        joins = {
            "author": (("author", "@id", "@mentor"), ("author", "@mentor", "@id"), ("book", "title", "name"),
                       ("book", "title", "book/title"), ("book", "pages", "@id")),
            "book": (("author", "name", "title"), ("author", "@id", "loan/@days"), ("loan", "@days", "@id"),
                     ("author", "book/title", "title")),
            "loan": (("book", "@id", "@days"), ("author", "@mentor", "@days")),
        }  # fmt: skip
        options += [(self.matching(*join), join[0]) for join in joins[kind]]
        nodes, other = self.pick(*options)
        return nodes + self.filtered(other), other

    def test(self, kind):
        (nodes, other), number = self.related(kind), self.pick(*NUMBERS[kind])
        compared = self.less(number, f"{nodes}/{self.pick(*NUMBERS[other])}")
        return self.pick(
            "", "", self.filter(kind), self.any(nodes), self.none(nodes), compared, f"not({compared})"
        )

    def value(self, kind):
        nodes, other = self.related(kind)
        number, label = f"{nodes}/{self.pick(*NUMBERS[other])}", self.pick(*RARE[other])
        level = self.pick(
            "", "level='any'", "level='any' from='author'", "level='multiple' count='author|book|loan'"
        )
        return self.pick(
            f"count({nodes})",
            f"count({nodes})",
            self.any(nodes),
            f"format-number(sum({number}), '0.00')",
            f"{nodes}[1]/{label}",
            f"{nodes}/{label}",
            loop(f"{nodes}[position() < 3]", shown(label)),
            f"<xsl:number {level}/>",
        )

    def groups(self, kind):
        value = self.pick(*RARE[kind], *COMMON[kind])
        members = f"key('{self.key(kind, value)}', {value})"
        first = self.spell(
            f"generate-id() = generate-id({members}[1])",
            f"generate-id({members}) = generate-id(.)",
            f"count(. | {members}[1]) = 1",
            f"not({value} = preceding::{kind}/{value})",
        )
        members = self.matching(kind, value, value) + self.filtered(kind)
        total = f"format-number(sum({members}/{self.pick(*NUMBERS[kind])}), '0.00')"
        body = self.pick(f"count({members})", total, loop(members, shown(self.pick(*RARE[kind]))))
        return self.each(kind, f"{value} and {first}", shown(value, body))
