"""XML names: their spelling, their prefixes, and the nearest one to a misspelling."""

import difflib
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from viewtree.errors import Place
from viewtree.model import Name
from xslt2sql.errors import StylesheetError

XSLT_NAMESPACE = "http://www.w3.org/1999/XSL/Transform"
WHITESPACE = " \t\r\n"

# Stated by what they leave out, since a class that lists the wide ranges is slow to compile.
_NEVER = (
    r"\x00-,/:-@\[-^`{-\xb6\xb8-\xbf\xd7\xf7\u037e\u2000-\u200b\u200e-\u203e\u2041-\u206f\u2190-\u2bff"
    r"\u2ff0-\u3000\ud800-\uf8ff\ufdd0-\ufdef\ufffe\uffff\U000f0000-\U0010ffff"
)
NCNAME = rf"(?![-.0-9\xb7\u0300-\u036f\u203f\u2040])[^{_NEVER}]+"
_NCNAME = re.compile(NCNAME)


def is_ncname(text: str) -> bool:
    return _NCNAME.fullmatch(text) is not None


@lru_cache(maxsize=4096)
def shared_name(local: str, uri: str, prefix: str) -> Name:
    """A stylesheet repeats its names, and to find one is quicker than to make it."""
    return Name(local, uri, prefix)


def resolve_name(text: str, namespaces: Mapping[str, str], place: Place, default: bool = False) -> Name:
    """Expand a qualified name. `default` says whether the default namespace applies."""
    prefix, colon, local = text.strip(WHITESPACE).rpartition(":")
    if not is_ncname(local) or (colon and not is_ncname(prefix)):
        hint = "a name starts with a letter or `_` and has no spaces"
        raise StylesheetError(f"`{text}` is not a name", place, hint)
    if not prefix:
        return shared_name(local, namespaces.get("", "") if default else "", "")
    return shared_name(local, resolve_prefix(prefix, namespaces, place), prefix)


def resolve_prefix(prefix: str, namespaces: Mapping[str, str], place: Place) -> str:
    if prefix not in namespaces:
        raise StylesheetError(f"the prefix `{prefix}` is not declared", place, declare(prefix))
    return namespaces[prefix]


def declare(prefix: str) -> str:
    return f'add xmlns:{prefix}="…" to xsl:stylesheet'


def suggest(word: str, known: Iterable[str], before: str = "", cutoff: float = 0.7) -> str | None:
    """A hint that offers the known word nearest to `word`."""
    nearest = difflib.get_close_matches(word, sorted(known), 1, cutoff)
    return f"did you mean `{before}{nearest[0]}`?" if nearest else None
