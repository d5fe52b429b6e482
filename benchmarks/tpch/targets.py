"""The targets, and whether a run met them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from benchmarks.tpch.results import Findings, Result, ratio
from benchmarks.tpch.timing import Timing

FAULTS = ("wrong", "refused", "failed", "time-out")

# "No slower", for two timings of about a millisecond that are taken in different processes.
NOISE = 1.25
# Ten times the data takes 10 times as long when the work is linear, and 100 times when it is quadratic.
NOT_QUADRATIC = 30
OVERHEADS = {"command": 1.5, "catalogue": 1.3}


@dataclass(frozen=True)
class Verdict:
    engine: str
    subject: str
    target: str
    measured: str
    met: bool | None  # None when the run cannot tell


def verdicts(findings: Findings) -> Iterator[Verdict]:
    for engine in dict.fromkeys(result.engine for result in findings.results):
        results = {result.work: result for result in findings.results if result.engine == engine}
        for result in results.values():
            yield from _work(result, results)
        if queries := [result for result in results.values() if result.group == "queries"]:
            yield from _queries(engine, queries)
        yield from _memory(engine, findings.scale, [result.product for result in results.values()])
        yield from _memory(engine, findings.scale * 10, [r.larger for r in results.values() if r.larger])
    if compiles := list(findings.compiles.values()):
        slowest = max(timing.time or 0 for timing in compiles) * 1000
        yield _at_most("", f"compile: the slowest of {len(compiles)}", slowest, 100, "ms", *compiles)
    for reuse in findings.reuses:
        share = ratio(reuse.repeated.time, reuse.compile.time)
        subject = "reuse: repeated transform ÷ compiling"
        yield _at_most(reuse.engine, subject, share, 0.5, "×", reuse.compile, reuse.repeated)
    for each in findings.overheads:
        share, subject = ratio(each.product.time, each.baseline.time), f"{each.work}: {each.subject}"
        yield _at_most(each.engine, subject, share, OVERHEADS[each.work], "×", each.product, each.baseline)
    if findings.help:
        met = findings.help.status == "ok"
        yield Verdict("", "help: heavy imports", "none", "none" if met else findings.help.status, met)


def _work(result: Result, others: dict[str, Result]) -> Iterator[Verdict]:
    engine, work, product = result.engine, result.work, result.product
    if limit := 1.5 if result.group == "grouping" else {"report": 1.15, "publish": 1.15}.get(work):
        yield _at_most(engine, f"{work} ÷ SQL", result.slowdown, limit, "×", product)
    least = {"report": 15 if engine == "duckdb" else 6, "customer": 1000}.get(work)
    if least and result.peers:
        yield _speedup(result, least)
    if work == "unindexed":
        indexed = others["report"].product.time if "report" in others else None
        yield _at_most(engine, "unindexed ÷ report", ratio(product.time, indexed), 2, "×", product)
    if result.larger and work != "report":
        growth, limit = (
            ratio(result.larger.time, product.time),
            NOISE if work == "customer" else NOT_QUADRATIC,
        )
        yield _at_most(engine, f"{work}: ten times the data", growth, limit, "×", product, result.larger)


def _speedup(result: Result, least: float) -> Verdict:
    value, met = result.speedup, None
    if result.product.status in FAULTS:
        measured, met = result.product.status, False
    elif value is None:
        measured = "not measured"
    elif result.speedup_is_bound:
        measured, met = f"over {figure(value)} ×", value >= least or None
    else:
        measured, met = f"{figure(value)} ×", value >= least
    return Verdict(result.engine, f"{result.work}: better peer ÷ xslt2sql", f"≥ {least:,g} ×", measured, met)


def _queries(engine: str, queries: list[Result]) -> Iterator[Verdict]:
    products = [query.product for query in queries]
    right = sum(product.status == "ok" for product in products)
    met = False if any(product.status in FAULTS for product in products) else right == len(queries) or None
    yield Verdict(engine, "queries: right answers", f"{len(queries)}", f"{right}", met)
    if ratios := {query.work: query.slowdown for query in queries if query.slowdown}:
        mean, worst = geometric_mean(ratios.values()), max(ratios, key=ratios.__getitem__)
        for subject, value, limit in (
            (f"geometric mean of {len(ratios)}", mean, 1.1),
            (f"the worst, {worst}", ratios[worst], 3),
        ):
            # A figure that leaves out some queries can miss its target, but cannot meet it.
            outcome = value <= limit and met
            yield Verdict(
                engine, f"queries ÷ SQL: {subject}", f"≤ {limit:g} ×", f"{figure(value)} ×", outcome
            )


def _memory(engine: str, scale: float, timings: list[Timing]) -> Iterator[Verdict]:
    if peaks := [timing.megabytes for timing in timings if timing.megabytes]:
        yield _at_most(engine, f"memory: the peak at scale {scale:g}", max(peaks), 150, "MB")


def _at_most(
    engine: str, subject: str, value: float | None, limit: float, unit: str, *runs: Timing
) -> Verdict:
    target = f"≤ {limit:g} {unit}"
    if fault := next((run.status for run in runs if run.status in FAULTS), None):
        return Verdict(engine, subject, target, fault, False)
    if value is None:
        return Verdict(engine, subject, target, "not measured", None)
    return Verdict(engine, subject, target, f"{figure(value)} {unit}", value <= limit)


def figure(value: float) -> str:
    """About three digits, and never an exponent."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"
