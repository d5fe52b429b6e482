"""The definitions that reach the SQL: relations and scalar functions, and the nodes that refer to them."""

from __future__ import annotations

import builtins
from dataclasses import dataclass, field

from xslt2sql.qtree.clauses import Aggregate, Clause, Clauses, Items, bound_by, identity_of
from xslt2sql.qtree.functions import Function
from xslt2sql.qtree.ir import (
    Binder,
    Definition,
    IRNode,
    Reference,
    cached,
    clones,
    contains,
    fresh,
    ir_node,
    nodes_in,
    rename,
)
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.streams import each, stream
from xslt2sql.qtree.terms import Col, Fail, Shared, Term, Var

_MOST_EXPANDED = 600


@dataclass(eq=False)
class Relation(Definition):
    """Rows that are computed once for the statement, such as those of a node-set variable."""

    name: str
    clauses: Clauses
    binders: tuple[Binder, ...]  # the rows and variables that a scan of it can read
    identity: tuple[Term, ...]
    columns: dict[Term, Term] = field(default_factory=dict)  # where a pass has changed what one of them is


@ir_node
class RelationScan(Reference, Clause):
    relation: Relation
    binders: tuple[Binder, ...]  # one for each of the relation's

    @cached
    def binds(self) -> frozenset[Binder]:
        return frozenset(self.binders)

    @cached
    def free(self) -> frozenset[Binder]:
        return frozenset()

    @cached
    def identity(self) -> tuple[Term, ...]:
        return rename(self.relation.identity, dict(zip(self.relation.binders, self.binders, strict=True)))

    def column(self, atom: Term) -> Term:
        """A variable or a column of this scan, in the relation's own names."""
        return rename(atom, dict(zip(self.binders, self.relation.binders, strict=True)))


@dataclass(eq=False)
class ScalarFunction(Definition):
    """A value that depends only on the parameters. An engine expands it at each call, like a macro."""

    name: str
    parameters: tuple[Var, ...]
    body: Term


@ir_node
class ScalarCall(Reference, Term):
    function: ScalarFunction
    arguments: tuple[Term, ...]

    @property
    def type(self) -> Type:
        return self.function.body.type

    @property
    def may_be_infinite(self) -> bool:
        return self.function.body.may_be_infinite

    @cached
    def nullable(self) -> bool:
        return self.function.body.nullable

    @cached
    def classes(self) -> frozenset[builtins.type]:
        """A call is a subquery, and can fail if its function can."""
        own = (ScalarCall, Reference, Aggregate, *[Fail] * contains(self.function.body, Fail))
        return frozenset[type](own).union(*[child.classes for child in self.children])


def as_relation(name: str, items: Items) -> Items:
    """The same closed items, as a scan of a new relation."""
    clauses, order, picks = stream(fresh(items))
    if not bound_by(clauses):
        return items
    relation = Relation(name, clauses, tuple(bound_by(clauses)), identity_of(clauses) if order else ())
    names = clones(relation.binders)
    return each((RelationScan(relation, tuple(names.values())),), *rename((order, picks), names))


def body_of(definition: Definition) -> list[IRNode]:
    if isinstance(definition, Relation):
        return nodes_in(definition.clauses, tuple(definition.columns.values()))
    assert isinstance(definition, ScalarFunction | Function)
    return nodes_in(definition.body)


def definitions_in(value: object) -> list[Definition]:
    """All that a tree refers to, directly or not. Each comes after those that it refers to, cycles aside."""
    found: dict[Definition, None] = {}
    seen: set[Definition] = set()

    def visit(nodes: list[IRNode]) -> None:
        for definition in (one for node in nodes for one in node.definitions):
            if definition not in seen:
                seen.add(definition)
                visit(body_of(definition))
                found[definition] = None

    visit(nodes_in(value))
    return list(found)


def columns_read(relation: Relation, users: list[IRNode]) -> list[Term]:
    """The variables and columns of a relation that some trees read, in its own names."""
    found: dict[Term, None] = {}
    scans: dict[Binder, RelationScan] = {}
    seen: set[IRNode] = set()

    def visit(node: IRNode) -> None:
        if node in seen or (relation not in node.definitions and node.free.isdisjoint(scans)):
            return
        seen.add(node)
        if isinstance(node, RelationScan):
            scans.update(dict.fromkeys(node.binders, node))
        elif isinstance(node, Col | Var):
            (binder,) = node.free
            found[scans[binder].column(node)] = None
        else:
            for child in node.children:
                visit(child)

    for user in users:
        visit(user)
    keys = (part for key in relation.identity for part in key.walk())
    return list(
        found
        | {part: None for part in keys if isinstance(part, Col | Var) and part.free <= set(relation.binders)}
    )


def expands_little(tree: object) -> bool:
    """Whether the definitions in a tree, and those in them, stay small if each mention is written out."""
    weights: dict[IRNode, int] = {}

    def expansion(value: object) -> int:
        total = 0
        for node in nodes_in(value):
            if not node.classes.isdisjoint((Shared, RelationScan)):
                if node not in weights:
                    inside = node.relation.clauses if isinstance(node, RelationScan) else node.fields
                    own = isinstance(node, Shared | RelationScan) * sum(
                        one.weight for one in nodes_in(inside)
                    )
                    weights[node] = own + expansion(inside)
                total += weights[node]
        return total

    return expansion(tree) <= _MOST_EXPANDED
