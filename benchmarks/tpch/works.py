"""The pieces of work that are measured."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from benchmarks.tpch.handwritten import EXPORT, QUERIES, REPORT, Layout

HERE = Path(__file__).parent
VIEW = HERE / "tpch.view.xml"
STYLESHEETS = HERE / "stylesheets"


@dataclass(frozen=True)
class Work:
    name: str
    group: str
    stylesheet: Path | None  # None for `publish`
    sql: Layout | str  # a document, or the name of a query in `queries/`
    keyed: Path | None = None  # what the peers run instead, because they would take quadratic time
    indexed: bool = True


def _query(name: str, group: str, stylesheet: str, sql: str) -> Work:
    return Work(name, group, QUERIES / f"{stylesheet}.xsl", sql, keyed=QUERIES / f"{sql}.xsl")


WORKS = (
    Work("report", "reports", STYLESHEETS / "report.xsl", REPORT),
    Work("unindexed", "reports", STYLESHEETS / "report.xsl", REPORT, indexed=False),
    Work("customer", "reports", STYLESHEETS / "customer.xsl", REPORT),
    Work("publish", "reports", None, EXPORT),
    _query("group-key", "grouping", "clerks", "clerks"),
    _query("group-preceding", "grouping", "clerks-preceding", "clerks"),
    _query("group-sibling", "grouping", "types-sibling", "types"),
    _query("join", "grouping", "sales-predicate", "sales"),
    *(_query(f"q{n}", "queries", f"q{n:02}", f"q{n:02}") for n in range(1, 23)),
)

# Measurements of the product alone, in the group "startup".
STARTUP = ("compile", "reuse", "help", "command", "catalogue")


def select(names: list[str]) -> list[str]:
    """The names of the works that these names of works and groups stand for; all of them for none."""
    groups = {work.name: work.group for work in WORKS} | dict.fromkeys(STARTUP, "startup")
    known = [*groups, *dict.fromkeys(groups.values())]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"no work is called {unknown[0]!r}; choose from {', '.join(known)}")
    return [name for name, group in groups.items() if not names or name in names or group in names]
