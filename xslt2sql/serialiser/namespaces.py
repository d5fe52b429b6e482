"""The namespace declarations of a start tag, and prefixes for its attributes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import count

from viewtree.model import XML_NAMESPACE
from xslt2sql.errors import Unsupported
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Aggregate, Exists, Item, Items, Let, Rank, Where, Yield
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.logic import all_of, any_of, choices, coalesce, distribute, negation, not_null, when
from xslt2sql.qtree.positions import numbered
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import concat, op, text, to_boolean
from xslt2sql.qtree.streams import (
    each,
    exists,
    first,
    flat_map,
    guarded,
    integer,
    joined,
    leaves,
    picked,
    select,
    stream,
    where,
)
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, Const, Term, Var, const, null
from xslt2sql.serialiser.escaping import ATTRIBUTE, escaped

# The URI in force for each prefix. Where a prefix is missing or its term is NULL, nothing is known.
Scope = Mapping[str, Term]
NO_NAMESPACES: Scope = {"": EMPTY}
_UNBOUND = null(Type.STRING)


def declaration(prefix: str, uri: Term, outer: Term) -> Term:
    """The text that binds a prefix, unless it is bound so already."""

    def build(wanted: Term, known: Term) -> Term:
        needed = all_of(
            to_boolean(wanted) if prefix else not_null(wanted), negation(equal_text(wanted, known))
        )
        return when(
            needed, text(f' xmlns{":" if prefix else ""}{prefix}="', escaped(wanted, ATTRIBUTE), '"'), EMPTY
        )

    return distribute(build, uri, outer) or build(uri, outer)


def rebinds(uri: Term, outer: Term | None) -> bool:
    """Whether a binding can differ from the one around it."""
    values = choices(uri)
    return values is None or not set(values) <= {None, outer.value if isinstance(outer, Const) else None}


class StartTag:
    """Collects the bindings of one element."""

    def __init__(self, element: r.Element, attributes: Items, scope: Scope) -> None:
        self._scope = scope
        self._bound = dict(element.namespaces)
        self._attributes = attributes
        self._own = choices(element.name.prefix)
        self._chosen: dict[tuple[str, str], str] = {}
        self._claimed: dict[str, str] = {}
        for prefix in dict.fromkeys(leaf.prefix for leaf in leaves(attributes) if type(leaf) is r.Namespace):
            nodes = select(attributes, partial(_binds, prefix))
            self._bound[prefix] = coalesce(
                self._bound.get(prefix, _UNBOUND), fresh(first(nodes, lambda n: n.uri))
            )
        self._computed: Items = ()
        if contains(attributes, r.ComputedNamespace):
            self._computed = fresh(select(attributes, partial(_binds, r.COMPUTED)))
        self.attributes = flat_map(attributes, self._named)
        if any(
            isinstance(leaf, r.Attribute) and leaf.name.prefix is _UNBOUND for leaf in leaves(self.attributes)
        ):
            if self._computed:
                raise Unsupported(
                    "cannot compile a prefix from the data beside an attribute's namespace from the data"
                )
            self.attributes = numbered(self.attributes, self._declaring)

    def declarations(self) -> Term:
        known = [declaration(p, uri, self._scope.get(p, _UNBOUND)) for p, uri in self._bound.items()]
        return concat(*known, self._computed_declarations() if self._computed else EMPTY)

    def inner_scope(self) -> Scope:
        """A prefix from the data may hide any that the element does not bind itself."""
        outer = {p: uri for p, uri in self._scope.items() if not (p and self._computed)}
        own = {p: uri for p, uri in self._bound.items() if rebinds(uri, outer.get(p))}
        # To declare a prefix again costs less than to repeat the subquery that tells whether it is bound.
        return outer | {
            p: _UNBOUND if p and contains(uri, Aggregate, Exists) else uri for p, uri in own.items()
        }

    def _computed_declarations(self) -> Term:
        """The first for each prefix that is still free."""
        clauses, order, picks = stream(self._computed)
        bindings = flat_map(picks, lambda leaf: (Yield((leaf.written_prefix, leaf.uri)),))
        prefix, uri = Var("prefix", Type.STRING, nullable=False), picked(bindings, 1)
        clauses += (Let(prefix, picked(bindings, 0)),)
        if order:
            rank = integer("occurrence")
            clauses = (Rank(clauses, order, rank, integer("last"), (prefix,)), Where(native("=", rank, ONE)))
        taken = [
            all_of(equal_text(prefix, const(p)), not_null(fresh(x))) for p, x in self._bound.items() if p
        ]
        written = r.characters(text(" xmlns:", prefix, '="', escaped(uri, ATTRIBUTE), '"'))
        return joined(each((*clauses, *where(negation(any_of(*taken)))), order, written), lambda x: x.value)

    def _named(self, leaf: Item) -> Items:
        if not isinstance(leaf, r.Attribute):
            return (leaf,) if isinstance(leaf, r.Attributes) else ()
        name = leaf.name
        uris = choices(name.uri)
        if uris == [""]:
            return (r.Attribute(r.QName(EMPTY, name.local, EMPTY), leaf.value),)
        prefix: Term = _UNBOUND
        if uris is not None:
            preferred = name.prefix if choices(name.prefix) is not None else EMPTY
            if isinstance(preferred, Const) and isinstance(name.uri, Const):
                prefix = self._prefix(preferred, name.uri)
            else:
                prefix = (
                    distribute(self._prefix, preferred, name.uri)
                    or distribute(self._prefix, EMPTY, name.uri)
                    or _UNBOUND
                )
        return (r.Attribute(r.QName(prefix, name.local, name.uri), leaf.value),)

    def _prefix(self, preferred: Term, uri: Term) -> Term:
        assert isinstance(preferred, Const) and isinstance(uri, Const)
        if uri.value in ("", XML_NAMESPACE):
            return const("xml" if uri.value else "")
        key = (str(preferred.value), str(uri.value))
        if key not in self._chosen:
            known = [p for p, bound in {**self._scope, **self._bound}.items() if bound == uri]
            known += [
                str(leaf.name.prefix.value)
                for leaf in leaves(self._attributes)
                if isinstance(leaf, r.Attribute)
                and isinstance(leaf.name.prefix, Const)
                and leaf.name.uri == uri
            ]
            options = (key[0], *known, *(f"ns_{number}" for number in range(1, 1000)))
            self._chosen[key] = prefix = next(p for p in options if p and self._free(p, key[1]))
            self._claimed[prefix] = key[1]
            if prefix not in self._bound and self._scope.get(prefix) == uri:
                self._bound[prefix] = uri
            elif self._bound.get(prefix) != uri:
                used = fresh(exists(self._attributes, lambda leaf: _prefers(leaf, preferred, uri)))
                self._bound[prefix] = when(used, uri, self._bound.get(prefix, _UNBOUND))
        return const(self._chosen[key])

    def _free(self, prefix: str, uri: str) -> bool:
        values = choices(self._bound.get(prefix, _UNBOUND))
        fits = values is not None and set(values) <= {uri, None}
        # Like libxslt, override a binding that the element only inherits.
        inherited = self._bound.get(prefix) == self._scope.get(prefix) and prefix not in (
            self._own or [prefix]
        )
        return self._claimed.get(prefix, uri) == uri and (fits or inherited)

    def _declaring(self, leaf: Item, position: Term, _: Term) -> Items:
        """An attribute whose namespace comes from the data declares a prefix of its own."""
        if not isinstance(leaf, r.Attribute) or leaf.name.prefix is not _UNBOUND:
            return (leaf,)
        stem = next(
            s for s in (f"ns{'_' * n}" for n in count(2)) if not any(p.startswith(s) for p in self._bound)
        )
        uri, own = leaf.name.uri, text(stem, op("integer_text", position))
        reserved = equal_text(uri, const(XML_NAMESPACE))
        declared = all_of(to_boolean(uri), negation(reserved))
        prefix = when(declared, own, when(reserved, const("xml"), EMPTY))
        binding = r.Attribute(r.QName(const("xmlns"), own, EMPTY), uri)
        return (
            *guarded(declared, (binding,)),
            r.Attribute(r.QName(prefix, leaf.name.local, uri), leaf.value),
        )


def _binds(prefix: str, leaf: Item) -> Term:
    return const(isinstance(leaf, r.Namespace) and leaf.prefix == prefix)


def _prefers(leaf: Item, prefix: Term, uri: Term) -> Term:
    if not isinstance(leaf, r.Attribute):
        return FALSE
    named = TRUE if prefix == EMPTY else equal_text(leaf.name.prefix, prefix)
    return all_of(named, equal_text(leaf.name.uri, uri))
