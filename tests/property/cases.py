"""A case is rows, a view and a stylesheet, all made from one seed."""

import re
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from random import Random

from lxml import etree

from tests.property import data
from tests.property.parts import Doubtful, Part, guards
from tests.property.stylesheets import Stylesheets
from tests.property.views import NAMESPACES, VIEWS
from tests.support.oracle import canonical, libxslt, parse, stylesheet
from tests.support.publisher import publish

_PREFIXES = {
    **NAMESPACES,
    "exsl": "http://exslt.org/common",
    "math": "http://exslt.org/math",
    "set": "http://exslt.org/sets",
    "str": "http://exslt.org/strings",
    "t": "urn:t",
    "x": "urn:x",
}
_SET_WITH_A_NAME_TWICE = r'<xsl:attribute-set[^>]*>(<xsl:attribute name=".">).*?\1.*?</xsl:attribute-set>'
_LONGEST_RESULT = 20_000


@dataclass(frozen=True)
class Case:
    seed: int
    view: str
    rows: dict
    modules: Part  # of two parts: the main module's declarations, and those that it imports
    params: dict
    method: str

    @property
    def document(self):
        return publish(VIEWS[self.view], self.rows)

    def files(self, guarded=False):
        main, imported = (module.text(guarded) for module in self.modules.pieces)
        if not imported:
            return {"main.xsl": _module(main)}
        return {"main.xsl": _module(f'<xsl:import href="base.xsl"/>\n{main}'), "base.xsl": _module(imported)}

    @contextmanager
    def written(self, guarded=False):
        """The path of the stylesheet."""
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.files(guarded).items():
                Path(folder, name).write_bytes(content)
            yield Path(folder, "main.xsl")

    def expected(self):
        """libxslt's result, or None if it fails or is not to be trusted here."""
        if re.search(r"<xsl:sort[^>]*/><xsl:sort[^>]*position\(\)", self.modules.text()):
            return None  # it computes a later sort key once it has begun to move the nodes
        if re.search(_SET_WITH_A_NAME_TWICE, self.modules.text()):
            return None  # it keeps the first of the two, if another set uses this one
        document = self.document
        try:
            with self.written(guarded=True) as path:
                libxslt(path, document, self.params, extensions=guards())
            with self.written() as path:
                result = libxslt(path, document, self.params)
        except (Doubtful, etree.XSLTError, etree.XPathError):
            return None
        lossy = b"<![CDATA[" in result and b"\r" in result  # libxslt does not keep a carriage return there
        if self.method == "html" and b"<br>" in result and "<xsl:copy>" in self.modules.text():
            return None  # nor the content of an element that HTML has as empty
        return result if len(result) < _LONGEST_RESULT and not lossy else None

    def canonical(self, result):
        return canonical(result, self.method)

    def __str__(self):
        lines = [f"{name}: {content.decode()}" for name, content in self.files().items()]
        lines.append(f"view {self.view}: {self.document!r}"[:1500])
        lines += [f"params: {self.params}"] * bool(self.params)
        return "\n".join(lines)


def _module(declarations):
    used = [prefix for prefix in _PREFIXES if re.search(rf"(?<!\w){prefix}:[\w*]", declarations)]
    attributes = [f'xmlns:{prefix}="{_PREFIXES[prefix]}"' for prefix in used]
    attributes += [f'exclude-result-prefixes="{" ".join(used)}"'] * bool(used)
    return stylesheet(f"\n{declarations}", " ".join(attributes))


@cache
def _sample(view):
    return parse(publish(VIEWS[view], data.tables(Random(0), full=True)))


def draft(seed, attempt):
    random = Random(f"{seed}/{attempt}")
    view = random.choice(list(VIEWS))
    rows = data.tables(random)
    generator = Stylesheets(random, _sample(view))
    main, imported, method = generator.generate()
    modules = Part("modules", (Part("module", tuple(main)), Part("module", tuple(imported))))
    return Case(seed, view, rows, modules, generator.params, method)


def generate(seed):
    """The first draft from this seed for which libxslt is an oracle.

    For most seeds it must also write a fair amount, since a stylesheet that selects nothing tests little.
    """

    def useful(case):
        result = case.expected()
        return result is not None and (seed % 5 == 0 or len(result) > 100 + len(case.modules.text()) / 20)

    return next(filter(useful, (draft(seed, attempt) for attempt in count())))
