"""The findings as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from benchmarks.tpch.results import Findings, Result
from benchmarks.tpch.targets import figure, verdicts
from benchmarks.tpch.timing import Timing


def duration(timing: Timing | None) -> str:
    if timing is None:
        return ""
    if timing.seconds is None:
        return timing.status
    text = _seconds(timing.seconds)
    if timing.status == "time-out":
        return f"over {text}"
    return text if timing.status == "ok" else f"{timing.status} ({text})"


def line(result: Result) -> str:
    """One result, for reading while the run goes on."""
    parts = [f"xslt2sql {duration(result.product)}", f"SQL {_sql(result)}"]
    if result.slowdown:
        parts.append(f"{figure(result.slowdown)} ×")
    if result.product.megabytes:
        parts.append(f"{result.product.megabytes:.0f} MB")
    parts += [f"{name} {duration(peer)}" for name, peer in result.peers.items()]
    if result.larger:
        parts.append(f"on ten times the data {duration(result.larger)}")
    return f"{result.engine:11}{result.work:16}{', '.join(parts)}  {result.product.detail}".rstrip()


def markdown(findings: Findings) -> str:
    return "\n\n".join(_sections(findings))


def _sections(findings: Findings) -> Iterator[str]:
    yield f"## TPC-H data at scale {findings.scale:g}"
    yield "; ".join(f"{name} {version}" for name, version in findings.machine.items())
    for engine in dict.fromkeys(result.engine for result in findings.results):
        yield f"### {engine}"
        yield _engine([result for result in findings.results if result.engine == engine])
    if findings.compiles:
        yield "### Compiling"
        rows = [(name, duration(t), _seconds(t.first)) for name, t in findings.compiles.items()]
        yield _table(("Stylesheet", "Best", "First in a process"), rows)
    yield "### Targets"
    words = {True: "met", False: "**missed**", None: "unknown"}
    yield _table(
        ("Engine", "Measure", "Target", "Measured", "Verdict"),
        [(v.engine, v.subject, v.target, v.measured, words[v.met]) for v in verdicts(findings)],
    )
    faults = [(label, t) for label, t in findings.timings() if t.status != "ok" and t.detail]
    if faults:
        yield "### Faults"
        yield "\n".join(f"- {label}: {timing.status}: {timing.detail}" for label, timing in faults)


def _engine(results: list[Result]) -> str:
    peers = list(dict.fromkeys(name for result in results for name in result.peers))
    header = ["Work", "xslt2sql", "First run", "MB", "SQL", "÷ SQL", *peers, "Better peer ÷", "10 × data"]
    rows = [
        (
            result.work,
            duration(result.product),
            _seconds(result.product.first),
            f"{result.product.megabytes:.0f}" if result.product.megabytes else "",
            _sql(result),
            figure(result.slowdown) if result.slowdown else "",
            *(duration(result.peers.get(name)) for name in peers),
            "over " * result.speedup_is_bound + figure(result.speedup) if result.speedup else "",
            duration(result.larger),
        )
        for result in results
    ]
    return _table(header, rows)


def _sql(result: Result) -> str:
    shape = f" ({result.sql.detail})" if result.sql.time and result.sql.detail else ""
    return duration(result.sql) + shape


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(seconds * 1000)} ms"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """An aligned table, without its empty columns."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    widths = [max(3, *map(len, column)) for column in columns]
    head, *body = zip(*columns, strict=True) if columns else [()]
    return "\n".join(
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)) + " |"
        for cells in (head, ["-" * width for width in widths], *body)
    )
