"""What each function reads of its context, whether it has effects, and how often variables are mentioned."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from viewtree.model import Name, ViewNode
from xslt2sql.program import functions as p
from xslt2sql.program.functions import Function, Program
from xslt2sql.program.outline import FOREIGN
from xslt2sql.program.traversal import Part, parts
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.xpath import operands

OF_CONTEXT = frozenset(
    (
        "string",
        "number",
        "string-length",
        "normalize-space",
        "name",
        "local-name",
        "namespace-uri",
        "generate-id",
    )
)
_NODE, _DOCUMENT, _POSITION, _EFFECTS = 1, 2, 4, 8
_BY_FUNCTION = {"position": _POSITION, "last": _POSITION, "lang": _NODE}
_BY_FUNCTION |= dict.fromkeys(("key", "id", "unparsed-entity-uri"), _DOCUMENT)

Scope = Mapping[Name, i.Variable]


def counts(expression: x.Expression) -> bool:
    """Whether an expression reads the position or the size of its context."""
    match expression:
        case x.Call(name, ()):
            return not name.uri and name.local in ("position", "last")
        case x.Path(start):
            return start is not None and counts(start)
        case x.Filter(operand):
            return counts(operand)
    return any(map(counts, operands(expression)))


@dataclass(eq=False)
class _Region:
    """A function's body, or a loop's: the code that has one context."""

    needs: int = 0
    users: list[tuple[_Region, int]] = field(default_factory=list)  # each with the needs that it takes over


class Usage:
    def __init__(self, program: Program) -> None:
        self.mentions: Counter[i.Variable] = Counter()
        self._root = program.outline.root
        self._globals = program.variables
        self._regions: dict[Function | i.ForEach, _Region] = defaultdict(_Region)
        top = _Region()
        for variable in program.variables.values():
            self._body(parts(variable), {}, top)
        for key in (each for keys in program.keys.values() for each in keys):
            self._body([key.use], {}, top)
        for function in program.functions:
            self._body((*function.parameters, *function.body), {}, self._regions[function])
        pending = list(self._regions.values())
        for region in pending:
            for user, inherited in region.users:
                if region.needs & inherited & ~user.needs:
                    user.needs |= region.needs & inherited
                    pending.append(user)
        self.variables_have_effects = bool(top.needs & _EFFECTS)

    def reads_position(self, owner: Function | i.ForEach) -> bool:
        return bool(self._regions[owner].needs & _POSITION)

    def reads_node(self, function: Function) -> bool:
        return bool(self._regions[function].needs & _NODE)

    def reads_document(self, function: Function) -> bool:
        return bool(self._regions[function].needs & _DOCUMENT)

    def has_effects(self, function: Function) -> bool:
        """Whether it may write a message or a further document."""
        return bool(self._regions[function].needs & _EFFECTS)

    def origin_for(self, function: Function, origin: ViewNode) -> ViewNode:
        """A function that does not read its context node runs at the root, where all its calls are alike."""
        kept = self.reads_node(function) or (origin is FOREIGN and self.reads_document(function))
        return origin if kept else self._root

    def _body(self, body: Iterable[Part], scope: Scope, region: _Region) -> None:
        for part in body:
            self._part(part, scope, region)
            if isinstance(part, i.Variable):
                scope = {**scope, part.name: part}

    def _part(self, part: Part, scope: Scope, region: _Region) -> None:
        match part:
            case x.XPath():
                region.needs |= self._expression(part.tree, scope, True)
            case i.ForEach(_, select, sorts, body):
                self._regions[part].users.append((region, _EFFECTS))
                self._body((select, *sorts), scope, region)
                self._body(body, scope, self._regions[part])
            case i.Sort(_, select):
                self._expression(select.tree, scope, True)
                self._body(parts(part)[1:], scope, region)
            case p.Apply(_, select, sorts, call):
                self._body((select, *sorts), scope, region)
                self._call(call, scope, region, _EFFECTS)
            case p.Call():
                self._call(part, scope, region, ~0)
            case i.Choose(_, cases, otherwise):
                for test, branch in cases:
                    self._body((test, *branch), scope, region)
                self._body(otherwise, scope, region)
            case _:
                if isinstance(part, i.Message | i.Document):
                    region.needs |= _EFFECTS
                if isinstance(part, i.Copy | p.Dispatch) or (
                    isinstance(part, p.Count) and not part.number.value
                ):
                    region.needs |= _NODE
                self._body(parts(part), scope, region)

    def _call(self, call: p.Call, scope: Scope, region: _Region, inherited: int) -> None:
        self._regions[call.function].users.append((region, inherited))
        for argument in call.arguments or ():
            self._part(argument, scope, region)

    def _expression(self, tree: x.Expression, scope: Scope, outermost: bool) -> int:
        """Inside a predicate, only current() reads the context of the whole expression."""
        own = needs = 0
        first: x.Expression | None = None
        inner = outermost
        match tree:
            case x.Reference(name):
                if variable := scope.get(name) or self._globals.get(name):
                    self.mentions[variable] += 1
            case x.Root():
                own = _DOCUMENT
            case x.Path(first):
                own, inner = _NODE * (first is None), False
            case x.Filter(first):
                inner = False
            case x.Call(Name(local, ""), arguments):
                own = _BY_FUNCTION.get(local, _NODE * (local in OF_CONTEXT and not arguments))
                needs = _NODE * (local == "current")
        for operand in operands(tree):
            needs |= self._expression(operand, scope, outermost if operand is first else inner)
        return needs | own * outermost
