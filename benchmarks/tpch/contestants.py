"""What is timed. Each contestant sets itself up, then returns a function that writes its answer to a file.

Imports are local, so that a process holds only its own contestant's libraries when its memory is measured.
"""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path
from typing import Any

Run = Callable[[Path], object]
Params = dict[str, float]

BATCH = 500


@dataclass(frozen=True)
class Product:
    """A strict transform, or `publish` when there is no stylesheet."""

    url: str
    view: Path
    stylesheet: Path | None
    params: Params = field(default_factory=dict)

    def __call__(self) -> Run:
        import publishing

        document = publishing.Document(self.url, view=self.view)
        if (stylesheet := self.stylesheet) is None:
            return lambda out: document.publish().write(out)
        return lambda out: document.transform(stylesheet, params=self.params, strict=True).write(out)


@dataclass(frozen=True)
class Repeated:
    """A transform whose parameter is new each time and selects nothing, so that the query costs little."""

    url: str
    view: Path
    stylesheet: Path
    parameter: str

    def __call__(self) -> Run:
        import publishing

        document, values = publishing.Document(self.url, view=self.view), count(-1, -1)
        return lambda _: bytes(
            document.transform(self.stylesheet, params={self.parameter: next(values)}, strict=True)
        )


@dataclass(frozen=True)
class Compile:
    """From the stylesheet's file to the text that the driver gets."""

    url: str
    view: Path
    stylesheet: Path
    dialect: str

    def __call__(self) -> Run:
        import publishing
        import xslt2sql

        view = publishing.Document(self.url, view=self.view).view
        return lambda _: xslt2sql.compile(self.stylesheet, view, dialect=self.dialect).bind({})


@dataclass(frozen=True)
class Sql:
    """Hand-written statements on a bare driver connection."""

    url: str
    statements: Sequence[str]
    settings: Sequence[str] = ()
    rows: bool = False  # the answer is a table, written as CSV, and not a document

    def __call__(self) -> Run:
        import sqlalchemy as sa

        connection = sa.create_engine(self.url).connect()
        for setting in self.settings:
            connection.exec_driver_sql(setting)
        engine = connection.dialect.name

        def run(out: Path) -> None:
            driver = connection.connection.driver_connection
            with out.open("w", newline="", encoding="utf-8") as file:
                for statement in self.statements:
                    if self.rows:
                        _write_table(driver, engine, statement, csv.writer(file))
                    else:
                        for batch in _stream(driver, engine, statement):
                            file.write("".join([row[0] for row in batch]))

        return run


def _write_table(driver: Any, engine: str, statement: str, writer: Any) -> None:
    cursor = driver if engine == "duckdb" else driver.cursor()
    cursor.execute(statement)
    writer.writerow(column[0] for column in cursor.description)
    writer.writerows(cursor.fetchall())


def _stream(driver: Any, engine: str, statement: str) -> Iterator[Sequence[Any]]:
    if engine == "postgresql":
        # Unlike a named cursor, this leaves the server free to choose a parallel plan.
        rows = driver.cursor().stream(statement, size=BATCH)
        while batch := list(islice(rows, BATCH)):
            yield batch
        return
    if engine in ("mysql", "mariadb"):
        from pymysql.cursors import SSCursor

        cursor = driver.cursor(SSCursor)
    else:
        cursor = driver if engine == "duckdb" else driver.cursor()
    cursor.execute(statement)
    while batch := cursor.fetchmany(BATCH):
        yield batch


@dataclass(frozen=True)
class Libxslt:
    """Parse the exported document, transform it and write the result."""

    source: Path
    stylesheet: Path
    params: Params

    def __call__(self) -> Run:
        from lxml import etree

        transform = etree.XSLT(etree.parse(self.stylesheet))
        parser = etree.XMLParser(huge_tree=True, collect_ids=False)
        params: dict[str, Any] = {name: repr(value) for name, value in self.params.items()}

        def run(out: Path) -> None:
            result: Any = transform(etree.parse(self.source, parser), **params)
            out.write_bytes(result)

        return run


@dataclass(frozen=True)
class Saxon:
    """The same with Saxon-HE."""

    source: Path
    stylesheet: Path
    params: Params

    def __call__(self) -> Run:
        from saxonche import PySaxonProcessor  # type: ignore[import-not-found]

        saxon = PySaxonProcessor(license=False)
        executable = saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=str(self.stylesheet))
        for name, value in self.params.items():
            executable.set_parameter(name, saxon.make_double_value(value))

        def run(out: Path) -> None:
            tree = saxon.parse_xml(xml_file_name=str(self.source))
            executable.set_global_context_item(xdm_item=tree)
            executable.apply_templates_returning_file(xdm_value=tree, output_file=str(out))

        return run
