import socket

import pytest
from lxml import etree

from tests.support.oracle import stylesheet, template
from viewtree.errors import Place
from viewtree.model import Name
from xslt2sql.errors import ParseError, StylesheetError
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.limits import MAX_FILE_BYTES
from xslt2sql.syntax.stylesheet import read_stylesheet

PLACE = Place("a.xsl", 1)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return path

    return write


def text(source, allowed=True):
    return read_stylesheet(source, Files(allowed)).rules[None][0].template.body[0].text


def test_import_precedence(write):
    def module(name, references=""):
        own = f'<xsl:template match="{name}"/>'
        return write(f"{name}.xsl", stylesheet(references + own))

    main = module("a", '<xsl:import href="b.xsl"/><xsl:include href="c.xsl"/>')
    module("b")
    module("c", '<xsl:import href="d.xsl"/>')
    module("d", '<xsl:import href="e.xsl"/>')
    module("e")
    files = Files(allowed=True)
    sheet = read_stylesheet(main, files)
    assert [(r.pattern.text, r.precedence, list(r.template.imports)) for r in sheet.rules[None]] == [
        ("a", 3, [0, 1, 2]),
        ("c", 3, [0, 1, 2]),
        ("d", 2, [1]),
        ("e", 1, []),
        ("b", 0, []),
    ]
    assert [path.stem for path in files.seen] == list("abcde")
    assert set(sheet.modules) == set(map(str, files.seen))


def test_an_importer_overrides_names(write):
    own = '<xsl:template name="t">{0}</xsl:template><xsl:{0} name="v"/>'
    write("b.xsl", stylesheet(own.format("param")))
    main = write("a.xsl", stylesheet('<xsl:import href="b.xsl"/>' + own.format("variable")))
    sheet = read_stylesheet(main, Files(allowed=True))
    assert (sheet.named[Name("t")].body[0].text, sheet.parameters) == ("variable", set())


def test_cycle(write):
    write("b.xsl", stylesheet('<xsl:import href="./a.xsl"/>'))
    with pytest.raises(StylesheetError, match=r"itself: .*a.xsl → .*b.xsl → .*a.xsl"):
        text(write("a.xsl", stylesheet('<xsl:include href="b.xsl"/>')))


def test_modules_that_double_are_refused(write):
    write("40.xsl", stylesheet(""))
    for number in reversed(range(40)):
        main = write(f"{number}.xsl", stylesheet(f'<xsl:import href="{number + 1}.xsl"/>' * 2))
    with pytest.raises(StylesheetError, match="more modules than"):
        text(main)


@pytest.mark.parametrize("href", ["a b/é.xsl", "a%20b/%C3%A9.xsl", "file:a b/é.xsl", "{url}", "{path}"])
def test_spellings_of_a_path(write, href):
    path = write("a b/é.xsl", template("found"))
    main = write("a.xsl", stylesheet(f'<xsl:include href="{href.format(url=path.as_uri(), path=path)}"/>'))
    assert text(main) == text(etree.parse(main)) == "found"


def test_xml_base(write):
    write("b/b.xsl", template("found"))
    assert text(write("a/a.xsl", stylesheet('<xsl:include xml:base="../b/" href="b.xsl"/>'))) == "found"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_encodings_and_line_ends(write, encoding):
    prolog = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n'
    assert text(write("a.xsl", (prolog + template("é€\r\n").decode()).encode(encoding))) == "é€\n"


def test_internal_entities_and_defaults_need_no_files():
    doctype = b'<!DOCTYPE s [<!ENTITY e "E"><!ATTLIST xsl:template match CDATA "/">]>'
    assert text(doctype + stylesheet("<xsl:template>&e;</xsl:template>"), allowed=False) == "E"


@pytest.mark.parametrize(
    "doctype",
    ['[<!ENTITY e SYSTEM "d%20d/e.txt">]', '[<!ENTITY % p SYSTEM "d%20d/e.dtd">%p;]', 'SYSTEM "d%20d/e.dtd"'],
)
def test_external_entities_are_read_only_if_files_are_allowed(write, doctype):
    write("d d/e.txt", b"E")
    write("d d/e.dtd", b'<!ENTITY e SYSTEM "e.txt">')
    main = write("a.xsl", f"<!DOCTYPE s {doctype}>".encode() + template("&e;"))
    assert text(main) == "E"
    with pytest.raises(StylesheetError, match="may not read"):
        text(main, allowed=False)


def test_a_missing_dtd_is_passed_over_but_not_a_missing_entity(write):
    assert text(write("a.xsl", b'<!DOCTYPE s SYSTEM "none.dtd">' + template("a"))) == "a"
    with pytest.raises(ParseError, match=r"no file .*none\.txt"):
        text(write("b.xsl", b'<!DOCTYPE s [<!ENTITY e SYSTEM "none.txt">]>' + template("a&e;")))


def test_denied_files_are_not_read(write):
    path, files = write("a.xml", b"<a/>"), Files(allowed=False)
    with pytest.raises(StylesheetError, match="may not read"):
        files.read(str(path), None, PLACE)
    assert files.seen == []


@pytest.fixture
def address():
    """The address of a listener of our own, which nothing may call."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("scheme", ["http://", "HTTPS://", "ftp://", "file://", "//"])
def test_the_network_is_never_read(address, scheme):
    with pytest.raises(StylesheetError, match="not a local file"):
        Files(allowed=True).read(f"{scheme}{address}/a.xml", None, PLACE)


def test_nor_is_it_for_a_dtd_or_an_entity(address):
    assert text(f'<!DOCTYPE s SYSTEM "http://{address}/a.dtd">'.encode() + template("a")) == "a"
    with pytest.raises(StylesheetError, match="not a local file"):
        text(f'<!DOCTYPE s [<!ENTITY e SYSTEM "http://{address}/e">]>'.encode() + template("a&e;"))


def test_bad_files(write, tmp_path):
    with pytest.raises(ParseError, match=r"none\.xsl: cannot read the file: No such file"):
        text(tmp_path / "none.xsl")
    with pytest.raises(ParseError, match=r"a\.xsl:2:\d+: not well-formed XML: Opening and ending tag"):
        text(write("a.xsl", template("\n<a>")))
    with pytest.raises(ParseError, match="not well-formed"):
        text(b"")
    with pytest.raises(StylesheetError, match="larger than the limit"):
        text(b" " * (MAX_FILE_BYTES + 1))


def test_entities_that_multiply_are_refused():
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(12)) + '<!ENTITY e12 "x">'
    with pytest.raises(ParseError):
        text(f"<!DOCTYPE s [{entities}]>".encode() + template("&e0;"))
