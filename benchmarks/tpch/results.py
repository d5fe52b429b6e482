"""What a run found."""

from __future__ import annotations

from dataclasses import dataclass, field

from benchmarks.tpch.timing import Timing

PEERS = ("libxslt", "Saxon-HE")


@dataclass(frozen=True)
class Result:
    """One work on one engine."""

    work: str
    group: str
    engine: str
    product: Timing
    sql: Timing  # its detail names the shape that was fastest
    peers: dict[str, Timing] = field(default_factory=dict)  # the export is included
    larger: Timing | None = None  # the product on ten times the data

    @property
    def slowdown(self) -> float | None:
        """The product's time over the hand-written SQL's."""
        return ratio(self.product.time, self.sql.time)

    @property
    def speedup(self) -> float | None:
        """The better peer's time over the product's. If no peer finished, the time-out is a lower bound."""
        finished = [peer.time for peer in self.peers.values() if peer.time]
        limits = [peer.seconds for peer in self.peers.values() if peer.status == "time-out" and peer.seconds]
        return ratio(min(finished or limits, default=None), self.product.time)

    @property
    def speedup_is_bound(self) -> bool:
        return not any(peer.time for peer in self.peers.values())


@dataclass(frozen=True)
class Reuse:
    engine: str
    compile: Timing
    repeated: Timing


@dataclass(frozen=True)
class Overhead:
    """A whole process beside one that does the least that it could."""

    work: str
    engine: str
    subject: str
    product: Timing
    baseline: Timing


@dataclass
class Findings:
    scale: float
    machine: dict[str, str]
    results: list[Result] = field(default_factory=list)
    compiles: dict[str, Timing] = field(default_factory=dict)
    reuses: list[Reuse] = field(default_factory=list)
    overheads: list[Overhead] = field(default_factory=list)
    help: Timing | None = None  # "wrong" if it imports a heavy package

    def timings(self) -> list[tuple[str, Timing]]:
        """Every timing, with a label."""
        found: list[tuple[str, Timing | None]] = []
        for result in self.results:
            named = {"xslt2sql": result.product, "xslt2sql at 10 ×": result.larger, "SQL": result.sql}
            found += [(f"{result.engine} {result.work}, {k}", v) for k, v in (named | result.peers).items()]
        found += [(f"compile {name}, xslt2sql", timing) for name, timing in self.compiles.items()]
        for reuse in self.reuses:
            found += [(f"{reuse.engine} reuse, xslt2sql", t) for t in (reuse.compile, reuse.repeated)]
        for each in self.overheads:
            label = f"{each.engine} {each.work}, xslt2sql".lstrip()
            found += [(label, each.product), (label, each.baseline)]
        found.append(("--help, xslt2sql", self.help))
        return [(label, timing) for label, timing in found if timing]


def ratio(above: float | None, below: float | None) -> float | None:
    return above / below if above and below else None
