"""Random variants of the idioms that the optimiser rewrites, which arbitrary stylesheets seldom hit."""

from xml.sax.saxutils import quoteattr

from tests.support.library import TABLES, sheet

NUMBERS = ("price", "pages", "@id", "loan/@days", "count(loan)", "../@mentor")
KEYS = ("title", "price", "pages", "issued", "tags", "../land", "../@id", "loan/@days", "count(loan)",
        "concat(title, '|', pages)", "substring(title, 1, 1)", "pages mod 7")  # fmt: skip
TESTS = ("price > 8", "pages", "loan", "not(loan)", "tags != 'x'", "../land = 'north'", "@id mod 2 = 0",
         "translate(issued, '-', '') < 19980902", "contains(substring-after(title, 'o'), 't')")  # fmt: skip
AXES = ("preceding", "following", "preceding-sibling", "following-sibling")


def tables(random, engine):
    """The library's tables, with rows that repeat values and lack some."""

    def rows(table, count, *columns):
        values = [
            ", ".join([str(n), *(str(random.choice(each)) for each in columns)]) for n in range(1, count + 1)
        ]
        return f"INSERT INTO {table} VALUES ({'), ('.join(values)})"

    titles = ("'Roots'", "'roots'", "'Roots '", "'a<b'", "''", "'12'")
    # MariaDB adds in an order of its own, so it gets prices whose sums are exact.
    cents = ("25", "50", "75") if engine == "mysql" else ("10", "70", "15")
    prices = (*(f"{whole}.{part}" for whole, part in zip((0, -1, 30), cents, strict=True)), "7.25")
    prices += ("NULL",) * random.randrange(2)
    dates = ("'1998-09-01'", "'1998-09-02'", "NULL")
    return (
        *(statement for statement in TABLES if statement.startswith("CREATE")),
        rows("author", 5, ("'Alder'", "'alder'"), ("'north'", "'south'", "NULL"), (1, 2, "NULL")),
        rows("book", 18, (1, 2, 4, 5), titles, prices, (12, 95, 120, "NULL"), dates, ("'x'", "''", "NULL")),
        rows("loan", 16, range(1, 14), (1, 7, 30)),
    )


class Idioms:
    def __init__(self, random):
        self.random = random
        self.key = self.pick(*KEYS)

    def pick(self, *options):
        return self.random.choice(options)

    def filter(self):
        return self.pick("", f"[{self.pick(*TESTS)}]")

    def generate(self):
        key = f"<xsl:key name='k' match={quoteattr('book' + self.filter())} use={quoteattr(self.key)}/>"
        select, values = self.pick(self.groups, self.places)()
        sort = self.pick(
            "", f"<xsl:sort select={quoteattr(self.pick(self.key, self.key, *KEYS))} {self.way()}/>"
        )
        body = "".join(
            f"<v>{v if v[0] == '<' else f'<xsl:value-of select={quoteattr(v)}/>'}</v>" for v in values
        )
        if self.random.random() < 0.2:
            loop = f"<xsl:for-each select={quoteattr('book' + select)}>{sort}{body}</xsl:for-each>"
            return sheet(f"<xsl:for-each select='//author'><a>{loop}</a></xsl:for-each>", key)
        return sheet(f"<xsl:for-each select={quoteattr('//book' + select)}>{sort}{body}</xsl:for-each>", key)

    def way(self):
        return self.pick("", "order='descending'", "data-type='number'")

    def folds(self, nodes):
        def fold():
            some = nodes() + self.filter()
            return self.pick(
                f"count({some})",
                f"sum({some}/price)",
                f"sum({some}/pages)",
                f"boolean({some})",
                f"{some}/title",
            )

        return [fold() for _ in range(self.random.randint(1, 3))]

    def groups(self):
        # libxslt takes [1] of a lookup by several values before it has sorted the nodes.
        members = f"key('k', {self.key.replace('loan/', 'loan[1]/')})"
        child = self.pick("title", "pages", "price", "tags")
        first = self.pick(
            f"generate-id() = generate-id({members}[1])",
            f"generate-id() = generate-id({members}{self.filter()}[{self.pick(1, 'last()')}])",
            f"count(. | {members}[1]) = 1",
            None,
        )
        if first is None:
            self.key, members = child, f"//book[{child} = current()/{child}]"
            first = f"not({child} = {self.pick(*AXES)}::book{self.filter()}/{child})"
        needed = self.pick("", f"[key('k', {self.key}){self.filter()}]")
        shown = self.pick(self.key, self.key, "@id", "position()")
        return f"{self.filter()}[{first}]{needed}", [shown, *self.folds(lambda: members)]

    def places(self):
        def others():
            operator = self.pick("<", "<=", ">", ">=")
            order = f"[{self.pick(*NUMBERS)} {operator} current()/{self.pick(*NUMBERS[:3])}]"
            same = self.pick("", "", "[title = current()/title]", "[pages = current()/pages]")
            return (
                self.pick(f"{self.pick(*AXES)}::book", "preceding::book", f"//book{order}", f"../book{order}")
                + same
            )

        count = self.pick("book", "book[loan]", "loan", "author | book")
        start = self.pick("", "from='author'", "from='book'", "from='library'", "from='author[land]'")
        few = f". | {self.pick(*AXES)}::book{self.filter()}[position() < {self.pick(2, 3, 4)}]"
        extra = self.pick(
            f"<xsl:number level='any' count='{count}' {start}/>",
            f"<xsl:for-each select='loan'><xsl:number level='any' count='{count}' {start}/>,</xsl:for-each>",
            f"<xsl:for-each select={quoteattr(few)}><xsl:value-of select='@id'/>,</xsl:for-each>",
            "count(loan)",
        )
        number = self.pick(*NUMBERS[:2])
        return self.pick(self.filter(), "[count(loan) > 0]", f"[not(../book/{number} > {number})]"), [
            extra,
            *self.folds(others),
        ]
