"""The program as text: each function with its body."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from xslt2sql.program import functions as p
from xslt2sql.program.graph import CallGraph
from xslt2sql.program.traversal import parts
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i

_WORDS = {
    i.ValueOf: "text",
    i.CopyOf: "copy of",
    i.ProcessingInstruction: "processing instruction",
    p.Count: "number",
}


def lines(graph: CallGraph) -> Iterator[str]:
    """What cannot run on this view is left out."""
    live = {site for behaviour in graph.instances.values() for site, _ in behaviour.calls}
    printer, reached = _Printer(live), {instance.function for instance in graph.instances}
    yield from printer.body(graph.program.variables.values(), "")
    for function in graph.program.functions:
        if function in reached:
            parameters = ", ".join(f"${each.name}" for each in function.parameters)
            own = function.role in (p.Role.RULE, p.Role.NAMED)
            yield f"function `{function.name}`({parameters})" + f"  # {function.place}" * own
            yield from printer.body(function.body, "  ")


def _template(value: x.ValueTemplate) -> str:
    return '"' + "".join(part if isinstance(part, str) else f"{{{part.text}}}" for part in value) + '"'


def _loop(select: x.XPath, sorts: Iterable[i.Sort]) -> str:
    return f"for each {select.text}" + "".join(f" order by {sort.select.text}" for sort in sorts)


class _Printer:
    def __init__(self, live: set[p.Call]) -> None:
        self.live = live

    def body(self, body: Iterable[i.Instruction], margin: str) -> Iterator[str]:
        for instruction in body:
            for head, inside in self.sections(instruction):
                yield margin + head
                yield from self.body(inside, margin + "  ")

    def sections(self, given: i.Instruction) -> list[tuple[str, i.Body]]:
        match given:
            case i.Variable(_, name, select, body):
                return [(f"let ${name} =" + (f" {select.text}" if select else ""), body)]
            case i.Text(_, text):
                return [(f"text {text!r}", ())]
            case i.LiteralElement(name=name, body=body):
                return [(f"element {name}", body)]
            case p.LiteralAttribute(_, name, value):
                return [(f"attribute {name} = {_template(value)}", ())]
            case i.Element(name=computed, body=body) | i.Attribute(name=computed, body=body):
                return [(f"{type(given).__name__.lower()} {_template(computed)}", body)]
            case i.Choose(_, cases, otherwise):
                tests = [
                    ("else " * bool(n) + f"if {test.text}", body) for n, (test, body) in enumerate(cases)
                ]
                return tests + [("else", otherwise)] * bool(otherwise)
            case p.Dispatch(_, rules):
                live = [(test.source.text, call) for test, call in rules if call in self.live]
                return [
                    ("else " * bool(n) + f"if . is {text}", (call,)) for n, (text, call) in enumerate(live)
                ]
            case i.ForEach(_, select, sorts, body):
                return [(_loop(select, sorts), body)]
            case p.Apply(_, select, sorts, call):
                return [(_loop(select, sorts), (call,))]
            case p.Call(_, function, arguments):
                return [(f"call `{function.name}`", arguments or ())]
            case p.Raise(_, reason) | i.Unavailable(_, reason):
                return [(f"error {reason!r}", ())]
        texts = [part.text for part in parts(given) if isinstance(part, x.XPath)]
        head = " ".join([_WORDS.get(type(given), type(given).__name__.lower()), *texts])
        return [(head, getattr(given, "body", ()))]
