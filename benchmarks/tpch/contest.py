"""Set the contestants to one piece of work, and check their answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchmarks.tpch import handwritten
from benchmarks.tpch.answers import document_difference, row_difference
from benchmarks.tpch.contestants import Libxslt, Params, Product, Run, Saxon, Sql
from benchmarks.tpch.databases import Database, connect, prepare
from benchmarks.tpch.results import PEERS, Result
from benchmarks.tpch.timing import Timing, measure
from benchmarks.tpch.works import VIEW, Work

# A customer with about 60 lines, so that the answer has the same size at every scale.
TYPICAL_CUSTOMER = """
    SELECT o_custkey FROM orders JOIN lineitem ON l_orderkey = o_orderkey WHERE o_custkey < 500
    GROUP BY o_custkey ORDER BY abs(count(*) - 60), o_custkey LIMIT 1
"""


@dataclass
class Contest:
    folder: Path  # for the answers
    repeat: int
    timeout: float
    peers: bool
    ten_times: bool
    _exports: dict[Database, Timing] = field(default_factory=dict)
    _transforms: dict[Path, Timing] = field(default_factory=dict)

    def run(self, work: Work, database: Database) -> Result:
        database = replace(database, indexed=work.indexed)
        params, want, sql, product = self._duel(work, database)
        peers = {}
        if self.peers and work.stylesheet:
            for name in PEERS:
                peers[name] = _check(work, *self._peer(name, work, database, params), want, sql)
        elif self.peers and database.engine == "postgresql":
            peers["query_to_xml"] = self.time(
                Sql(database.url, handwritten.QUERY_TO_XML), self.folder / "got"
            )
        larger = None
        if self.ten_times and (work.group == "grouping" or work.name in ("report", "customer")):
            *_, larger = self._duel(work, replace(database, scale=database.scale * 10))
        return Result(work.name, work.group, database.engine, product, sql, peers, larger)

    def time(self, contestant: Callable[[], Run], out: Path) -> Timing:
        return measure(contestant, out, self.repeat, self.timeout)

    def _duel(self, work: Work, database: Database) -> tuple[Params, Path, Timing, Timing]:
        """The parameters, the right answer, and the times of the hand-written SQL and the product."""
        prepare(database)
        params, want, got = _parameters(work, database), self.folder / "want", self.folder / "got"
        if work.stylesheet is None:
            want, sql = self._exported(database), self._export(database)
        elif isinstance(work.sql, str):
            query = handwritten.query(work.sql, database.engine, params)
            sql = self.time(Sql(database.url, [query], rows=True), want)
        else:
            sql = self._fastest(work.sql, database, want, params.get("customer"))
        product = self.time(Product(database.url, VIEW, work.stylesheet, params), got)
        return params, want, sql, _check(work, product, got, want, sql)

    def _fastest(
        self, layout: handwritten.Layout, database: Database, out: Path, only: float | None = None
    ) -> Timing:
        """Build a document in each shape of SQL, stopping any that has clearly lost."""
        best, attempt = Timing("failed"), self.folder / "attempt"
        for shape, script in handwritten.scripts(layout, database.engine, only).items():
            limit = min(self.timeout, 1.5 * best.time + 0.5) if best.time else self.timeout
            sql = Sql(database.url, script, handwritten.SETTINGS.get(database.engine, ()))
            timing = measure(sql, attempt, self.repeat, limit)
            if timing.time is None:
                best = best if best.time else timing
                continue
            if best.time and (fault := document_difference(attempt, out)):
                return Timing("wrong", detail=f"the shapes {shape} and {best.detail} differ {fault}")
            if best.time is None or timing.time < best.time:
                best = replace(timing, detail=shape)
                attempt.replace(out)
        return best

    def _exported(self, database: Database) -> Path:
        return self.folder / f"{database.name}.{database.engine}.xml"

    def _export(self, database: Database) -> Timing:
        if database not in self._exports:
            self._exports[database] = self._fastest(handwritten.EXPORT, database, self._exported(database))
        return self._exports[database]

    def _peer(self, name: str, work: Work, database: Database, params: Params) -> tuple[Timing, Path]:
        """The export and the transform together. The transform is the same for every engine, so runs once."""
        stylesheet = work.keyed or work.stylesheet
        assert stylesheet is not None
        out = self.folder / f"{stylesheet.stem}.{name}.xml"
        export = self._export(database)
        if export.time is None:
            return replace(export, detail=f"in the export. {export.detail}"), out
        if out not in self._transforms:
            processor = Libxslt if name == "libxslt" else Saxon
            self._transforms[out] = self.time(processor(self._exported(database), stylesheet, params), out)
        transform = self._transforms[out]
        if transform.seconds is None:
            return transform, out
        return replace(transform, seconds=export.time + transform.seconds, first=None), out


def _parameters(work: Work, database: Database) -> Params:
    if work.name == "q11":
        return {"fraction": round(0.0001 / database.scale, 12)}  # as the standard has it
    if work.name == "customer":
        with connect(database.url) as connection:
            return {"customer": connection.exec_driver_sql(TYPICAL_CUSTOMER).scalar_one()}
    return {}


def _check(work: Work, timing: Timing, got: Path, want: Path, reference: Timing) -> Timing:
    if timing.status != "ok":
        return timing
    if reference.status != "ok":
        return replace(timing, status="unchecked", detail="the hand-written SQL gave no answer")
    fault = (row_difference if isinstance(work.sql, str) else document_difference)(got, want)
    return replace(timing, status="wrong", detail=fault) if fault else timing
