"""Random variants of the idioms that the optimiser rewrites, which arbitrary stylesheets seldom hit."""

from xml.sax.saxutils import quoteattr

from tests.support.library import TABLES, sheet

NUMBERS = ("price", "pages", "@id", "loan/@days", "count(loan)", "../@mentor")
KEYS = ("title", "price", "pages", "issued", "tags", "../land", "../@id", "loan/@days", "count(loan)",
        "concat(title, '|', pages)", "substring(title, 1, 1)", "pages mod 7")  # fmt: skip
TESTS = ("price > 8", "pages", "loan", "not(loan)", "tags != 'x'", "../land = 'north'", "@id mod 2 = 0",
         "translate(issued, '-', '') < 19980902", "contains(substring-after(title, 'o'), 't')")  # fmt: skip
AXES = ("preceding", "following", "preceding-sibling", "following-sibling")
AUTHOR_TESTS = ("land = 'north'", "land", "not(land)", "@mentor = 1", "@id > 1", "@id != $n", "land = $s",
                "starts-with(name, 'A')", "book/loan", "position() > 1", "position() < 4",
                "@id = position()")  # fmt: skip
LOAN_TESTS = ("@days > 1", "@days = 7", "@days < $n * 4", "@days > 99", "../price > 0")
ADDENDS = ("price", "pages", "@id", "loan/@days", "title", "../@mentor")
DECLARATIONS = """<xsl:param name='n' select='2'/><xsl:param name='s' select='"south"'/>
<xsl:key name='id' match='author' use='@id'/><xsl:key name='mentor' match='author' use='@mentor'/>
<xsl:key name='land' match='author' use='land'/><xsl:key name='book' match='book' use='@id'/>"""


def tables(random):
    """The library's tables, with rows that repeat values and lack some."""

    def rows(table, count, *columns):
        values = [
            ", ".join([str(n), *(str(random.choice(each)) for each in columns)]) for n in range(1, count + 1)
        ]
        return f"INSERT INTO {table} VALUES ({'), ('.join(values)})"

    titles = ("'Roots'", "'roots'", "'Roots '", "'a<b'", "''", "'12'")
    prices = ("0.10", "-1.70", "30.15", "7.25")
    prices += ("NULL",) * random.randrange(2)
    dates = ("'1998-09-01'", "'1998-09-02'", "NULL")
    return (
        *(statement for statement in TABLES if statement.startswith("CREATE")),
        rows("author", 5, ("'Alder'", "'alder'"), ("'north'", "'south'", "NULL"), (1, 2, "NULL")),
        rows("book", 18, (1, 2, 4, 5), titles, prices, (12, 95, 120, "NULL"), dates, ("'x'", "''", "NULL")),
        rows("loan", 16, range(1, 14), (1, 7, 30)),
    )


def shown(*values):
    """Each expression or instruction in an element of its own."""
    return "".join(f"<v>{v if v[0] == '<' else f'<xsl:value-of select={quoteattr(v)}/>'}</v>" for v in values)


def loop(select, body):
    return f"<xsl:for-each select={quoteattr(select)}>{body}</xsl:for-each>"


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
        if self.random.random() < 0.5:
            return sheet(self.report(), key + DECLARATIONS)
        select, values = self.pick(self.groups, self.places)()
        body = self.sort(self.key, self.key, *KEYS) + shown(*values)
        if self.random.random() < 0.2:
            return sheet(loop("//author", f"<a>{loop('book' + select, body)}</a>"), key)
        return sheet(loop("//book" + select, body), key)

    def sort(self, *keys):
        return self.pick("", f"<xsl:sort select={quoteattr(self.pick(*keys))} {self.way()}/>")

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
        label = self.pick(self.key, self.key, "@id", "position()")
        return f"{self.filter()}[{first}]{needed}", [label, *self.folds(lambda: members)]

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

    def report(self):
        """Sections that read the same tables, so that scans, groups and sets can be shared."""
        kinds = (self.totals, self.row_totals, self.same_groups, self.implied, self.lookups, self.few_groups,
                 self.listing)  # fmt: skip
        return "".join(self.placed(self.pick(*kinds)()) for _ in range(self.pick(1, 1, 2)))

    def placed(self, body):
        other = loop(self.authors(), shown("name"))
        test = quoteattr(self.pick(f"count({self.books()}) > 6", "$n = 2", self.authors()))
        return self.pick(
            *[body] * 5,
            f"<xsl:if test={test}>{body}</xsl:if>",
            f"<xsl:choose><xsl:when test={test}>{body}</xsl:when><xsl:otherwise>{other}</xsl:otherwise>"
            "</xsl:choose>",
            loop("/*", f"<xsl:variable name='tree'>{body}</xsl:variable><xsl:copy-of select='$tree'/>")
            + other,
        )

    def some(self, tests):
        return "".join(f"[{test}]" for test in self.random.sample(tests, self.pick(0, 1, 1, 2)))

    def authors(self):
        return "//author" + self.some(AUTHOR_TESTS)

    def books(self):
        return self.pick("//book", "//book", f"{self.authors()}/book") + self.some(TESTS)

    def sums(self, books, tests=TESTS):
        """Counts and sums of the same books, each with a filter of its own."""

        def one():
            some = books + self.pick("", self.some(tests))
            count, total = f"count({some})", f"sum({some}/{self.pick(*ADDENDS)})"
            return self.pick(count, count, total, total, f"round(100 * {total} div ({count} + 1))")

        return shown(*(one() for _ in range(self.random.randint(2, 4))))

    def totals(self):
        return self.sums(self.books(), (*TESTS, "pages > $n * 50", "price > count(//loan) div 2"))

    def row_totals(self):
        tests = (*TESTS, "current()/land = 'north'", "@id > current()/@id * 3")
        sums = self.sums(self.pick("book", "book" + self.filter(), "key('id', @mentor)/book"), tests)
        guarded = f"<xsl:if test='land'>{sums}</xsl:if>"
        return loop(self.authors(), self.sort("name", "count(book[pages])") + self.pick(sums, sums, guarded))

    def same_groups(self):
        members = self.pick("loan", f"loan[{self.pick(*LOAN_TESTS)}]", "key('k', title)", "key('k', pages)")
        child = ("@days",) if members.startswith("loan") else ("price", "pages", "@id", "title")

        def one():
            value = f"{members}/{self.pick(*child)}"
            fold = self.pick(f"count({members})", f"sum({value})", f"sum({value})", value)
            return loop("//book" + self.filter(), self.sort(fold) + shown("@id", fold))

        return "".join(one() for _ in range(self.pick(2, 2, 3)))

    def implied(self):
        test, more = self.filter(), self.filter()
        wanted = self.pick(test, test + more, more + test, more, f"{test}[1]", f"[last()]{test}")
        select = self.pick(
            f"{self.authors()}[book{test}]/book{wanted}",
            f"{self.authors()}[book{test}/loan]/book{wanted}/loan",
            f"key('{self.pick('id', 'mentor')}', {self.authors()}/{self.pick('@id', '@mentor')})",
            f"key('land', {self.authors()}/land)",
            f"key('k', {self.books()}/{self.pick('@id', 'pages')})",
            f"{self.books()}/..",
        )
        return self.pick(
            loop(select, shown("@id | @days", self.pick("position()", "last()", "name()"))),
            shown(f"count({select})"),
        )

    def lookups(self):
        rows, column = self.pick(("//author", "@mentor"), ("//book", "pages"), ("//book", "../@mentor"),
                                 ("//loan", "@days"))  # fmt: skip
        author = f"key('id', {column})[{self.pick(*AUTHOR_TESTS[:8])}]"
        book = f"key('book', {column})[{self.pick(*TESTS)}]"
        test = self.pick(author, author, book, book, f"{author}/book", f"{author} or {book}")
        found = f"[{self.pick(test, test, test, f'not({test})')}]"
        return self.pick(
            loop(rows + found, shown("@id | @days")),
            shown(f"count({rows}{found})"),
            loop("//author", shown(f"count(.{rows}{found})")),
        )

    def few_groups(self):
        members = self.pick("key('land', land)", "key('mentor', @id)", "key('mentor', @mentor)")
        members += self.pick("", "", "[1]", "[land]")
        return loop(self.authors(), self.sums(f"{members}/book") + shown(f"{members}/book/title"))

    def listing(self):
        loans = loop("loan" + self.some(LOAN_TESTS), self.sort("@days") + "<l days='{@days}'/>")
        inside = self.pick(loans, loans, "<xsl:copy-of select='.'/>", shown("count(loan)", "position()"))
        book = self.sort(*KEYS) + f"<b title='{{title}}'>{inside}</b>"
        return self.pick(
            loop(self.authors(), self.sort("name", "land") + f"<a>{loop('book' + self.filter(), book)}</a>"),
            loop(self.books(), book),
            f"<xsl:copy-of select={quoteattr(self.authors())}/>",
        )
