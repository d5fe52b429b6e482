import pytest

from viewtree.errors import Place
from viewtree.model import XML_NAMESPACE, Kind, Name
from xslt2sql.errors import StylesheetError
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from xslt2sql.syntax.printing import show
from xslt2sql.syntax.stylesheet import default_priority
from xslt2sql.syntax.xpath import parse_pattern, parse_value_template, parse_xpath, walk

PLACE = Place("a.xsl", 7)
NAMESPACES = {"p": "urn:p", "": "urn:default"}


def tree(text, forwards=False):
    return parse_xpath(text, PLACE, NAMESPACES, forwards).tree


def child(name):
    return x.Path(None, (x.Step(x.Axis.CHILD, x.NodeTest(Kind.ELEMENT, "", name)),))


STAR = x.Path(None, (x.Step(x.Axis.CHILD, x.NodeTest(Kind.ELEMENT)),))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("div div div", x.Binary("div", child("div"), child("div"))),
        ("* * *", x.Binary("*", STAR, STAR)),
        ("a-b", child("a-b")),
        ("a -b", x.Binary("-", child("a"), child("b"))),
        ("text", child("text")),
        ("1.", x.Literal(1.0)),
        (".5", x.Literal(0.5)),
        ("((''))", x.Literal("")),
        ("/", x.Root()),
        ("/a", x.Path(x.Root(), child("a").steps)),
        (".", x.Path(None, (x.Step(x.Axis.SELF, x.NodeTest()),))),
        ("(a)[1]", x.Filter(child("a"), (x.Literal(1.0),))),
        ("$p:v", x.Reference(Name("v", "urn:p"))),
        ("p:f(1)", x.Call(Name("f", "urn:p"), (x.Literal(1.0),))),
        ("@xml:*", x.Path(None, (x.Step(x.Axis.ATTRIBUTE, x.NodeTest(Kind.ATTRIBUTE, XML_NAMESPACE)),))),
        ("1 - 2 - 3", x.Binary("-", x.Binary("-", x.Literal(1.0), x.Literal(2.0)), x.Literal(3.0))),
        ("-a | b", x.Negation(x.Union((child("a"), child("b"))))),
    ],
)
def test_tree(text, expected):
    assert tree(text) == expected


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("child :: a / attribute :: b", "a/@b"),
        ("self::node()/descendant-or-self::node()/parent::node()", ".//.."),
        ("//p:a[1][p:*]", "//p:a[1][p:*]"),
        ("(1 or 2) and (3 = (4 < 5 + (6 * 7)))", "(1 or 2) and 3 = 4 < 5 + 6 * 7"),
        ("1-(2-3)", "1 - (2 - 3)"),
        ("(/) * 2", "(/) * 2"),
        ("(a|b)//text ( )", "(a | b)//text()"),
        ("processing-instruction('')", "processing-instruction('')"),
        ('"it\'s"', '"it\'s"'),
        ("6div-2", "6 div -2"),
        ("1e21", "1000000000000000000000"),
        ("namespace::é·", "namespace::é·"),
        ("concat(and, or, mod mod mod)", "concat(and, or, mod mod mod)"),
    ],
)
def test_show(text, shown):
    assert show(tree(text), NAMESPACES) == shown


def test_a_parse_is_not_shared_between_bindings_of_a_prefix():
    assert [show(parse_xpath("p:a", PLACE, {"p": uri}).tree) for uri in "xy"] == ["{x}a", "{y}a"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a/", "ends too soon"),
        ("'a", "not closed"),
        ("a b", "expected an operator before `b`"),
        ("a order", "expected an operator before `order`"),
        ("$ a", "not followed by a name"),
        ("{a}", "braces"),
        ("a\u00a0", r"unexpected character '\xa0'"),
        ("q:a", "xmlns:q="),
        ("decendant::a", "did you mean `descendant`?"),
        ("strng(a)", "did you mean `string`?"),
        ("count()", "count() takes 1 argument, not 0"),
        ("concat(1)", "takes 2 or more arguments, not 1"),
        ("substring(1, 2, 3, 4)", "takes 2 or 3 arguments, not 4"),
        ("-" * MAX_EXPRESSION_DEPTH + "1", "nested deeper"),
        ("a[" * 20_000 + "1" + "]" * 20_000, "nested deeper"),
        ("1" + "+1" * 20_000, "nested deeper"),
        ("a" * (MAX_EXPRESSION_LENGTH + 1), "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_error(text, message):
    with pytest.raises(StylesheetError) as caught:
        tree(text)
    assert caught.value.place == PLACE
    assert message in str(caught.value)


def test_an_error_points_at_the_spot():
    with pytest.raises(StylesheetError) as caught:
        tree("a[b = ]")
    assert str(caught.value) == "a.xsl:7: unexpected `]`\n    a[b = ]\n          ^"


@pytest.mark.parametrize(
    "text",
    [
        "if (a) then b else c",
        "for $i in a return $i",
        "some $i in a satisfies $i",
        "1 to 5",
        "a eq 'x'",
        "a except b",
        "a instance of element()",
        "a = ('x', 'y')",
        "()",
        "*:a",
        "a/name()",
        "a/(b|c)",
        "a || b",
        "a (: note :)",
        "upper-case(a)",
    ],
)
def test_xpath_2_is_named(text):
    with pytest.raises(StylesheetError, match=r"needs XSLT 2\.0"):
        tree(text)
    assert "needs XSLT 2.0" in tree(text, forwards=True).reason


def test_forwards_mode_spoils_only_the_bad_call():
    assert isinstance((parsed := tree("a and f(g())", forwards=True)).right, x.Invalid)
    assert parsed.left == child("a")


def test_a_long_run_of_alternatives_keeps_its_order():
    parsed = tree(" or ".join(map(str, range(2000))))
    assert [part.value for part in walk(parsed) if isinstance(part, x.Literal)] == list(range(2000))


def test_pattern_alternatives_and_priorities():
    text = "/ | a|@p:* | node() | processing-instruction('x') | //a | a[b|c] | key('k', 'v')//a | id('i')"
    pattern = parse_pattern(text, PLACE, NAMESPACES)
    assert [(part.text, default_priority(part.tree)) for part in pattern] == [
        ("/", 0.5),
        ("a", 0),
        ("@p:*", -0.25),
        ("node()", -0.5),
        ("processing-instruction('x')", 0),
        ("//a", 0.5),
        ("a[b|c]", 0.5),
        ("key('k', 'v')//a", 0.5),
        ("id('i')", 0.5),
    ]


@pytest.mark.parametrize(
    "text", ["", ".", "a/..", "(a)", "a|", "self::a", "$v", "1", "a or b", "name()", "id(a)", "id('a')[1]"]
)
def test_not_a_pattern(text):
    with pytest.raises(StylesheetError):
        parse_pattern(text, PLACE, NAMESPACES)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("", ()),
        ("a{{b}}c", ("a{b}c",)),
        ("{a}{b}", (["a"], ["b"])),
        ("{{{'}'}}}x", ("{", ["'}'"], "}x")),
        ("it's {a}", ("it's ", ["a"])),
    ],
)
def test_value_template(text, parts):
    assert parse_value_template(text, PLACE, lambda inner: [inner]) == parts


@pytest.mark.parametrize("text", ["{a", "a}", "{'}", "{ " * 100_000], ids=lambda text: text[:9])
def test_brace_without_partner(text):
    with pytest.raises(StylesheetError, match="has no partner"):
        parse_value_template(text, PLACE, str)
