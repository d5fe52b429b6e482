"""The computed names of xsl:element and xsl:attribute."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from viewtree.model import XML_NAMESPACE
from xslt2sql.errors import StylesheetError
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.logic import all_of, case, choices, distribute, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import ComputedName, QName
from xslt2sql.qtree.scalars import concat, op, to_boolean
from xslt2sql.qtree.terms import EMPTY, TRUE, Concat, Const, Fail, Term, const
from xslt2sql.translate.context import Context


def computed_name(
    written: Term, uri: Term | None, namespaces: Mapping[str, str], attribute: bool, context: Context
) -> QName:
    """A name that is not one is an error when the statement meets it, so data never becomes markup."""
    scope = {"": "", **namespaces, **({"": ""} if attribute else {})}
    prefix, local = _split(written)
    from_data: Term | None = None
    valid = op("is_name", written)
    if attribute:
        valid = all_of(valid, negation(equal_text(written, const("xmlns"))))
    if uri is None:
        resolve = partial(_resolve, scope)
        uri = distribute(resolve, prefix) or resolve(prefix)
        valid = all_of(valid, distribute(partial(_declared, scope), prefix) or _declared(scope, prefix))
    else:
        if choices(prefix) is None:  # a processor may choose any prefix, so keep only those that are declared
            from_data = None if attribute else _usable(prefix, uri)
            prefix = case([(equal_text(prefix, const(each)), const(each)) for each in scope if each], EMPTY)
        prefix = distribute(_usable, prefix, uri) or _usable(prefix, uri)
    if valid == TRUE:
        return QName(prefix, local, uri)
    what = "an attribute" if attribute else "an element"
    if isinstance(written, Const):
        raise context.error(
            f"`{written.value}` cannot be the name of {what}", "check the name and its prefix"
        )
    fault = StylesheetError(
        f"the computed name of {what} is not a name, or its prefix is not declared", context.place
    )
    failure = Fail(fault, op("length", written), Type.STRING)
    if from_data is not None:
        return ComputedName(prefix, when(valid, local, failure), uri, when(valid, from_data, failure))
    return QName(prefix, when(valid, local, failure), uri)


def _split(written: Term) -> tuple[Term, Term]:
    match written:
        case Concat((Const(str(head)), *rest)) if ":" in head:
            prefix, _, start = head.partition(":")
            return const(prefix), concat(const(start), *rest)
    return op("before", written, const(":")), distribute(_local, written) or _local(written)


def _local(written: Term) -> Term:
    return when(op("contains", written, const(":")), op("after", written, const(":")), written)


def _resolve(scope: Mapping[str, str], prefix: Term) -> Term:
    return case([(equal_text(prefix, const(name)), const(uri)) for name, uri in scope.items() if uri], EMPTY)


def _declared(scope: Mapping[str, str], prefix: Term) -> Term:
    return case([(equal_text(prefix, const(name)), TRUE) for name in scope], const(False))


def _usable(prefix: Term, uri: Term) -> Term:
    """A prefix needs a namespace, and `xml` and `xmlns` cannot be bound."""
    reserved = [(equal_text(prefix, const(name)), EMPTY) for name in ("xml", "xmlns")]
    own = (equal_text(uri, const(XML_NAMESPACE)), const("xml"))
    return case([(negation(to_boolean(uri)), EMPTY), own, *reserved], prefix)
