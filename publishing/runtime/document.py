"""A database, seen through a view as one XML document."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa
from lxml import etree

import xslt2sql
from publishing.drivers import Database
from publishing.errors import DatabaseError, FallbackWarning, StylesheetWarning
from publishing.runtime.backend import Backend, Data, Keys, NativeBackend
from publishing.runtime.control import Control
from publishing.runtime.database import SqlBackend
from publishing.runtime.fallback import Fallback
from publishing.runtime.libxslt import MAXDEPTH, Libxslt
from publishing.runtime.plans import Given, Plans, optimising, parameters
from publishing.runtime.query import Query
from publishing.runtime.result import Job, OnMessage, Result
from publishing.runtime.verify import Verdict, verify
from publishing.runtime.xpath import Lines, XPathValue, evaluate
from viewtree import View, read_view, registry
from viewtree.deferred import DeferredView
from xslt2sql.compiler import compile_publish, compile_xpath
from xslt2sql.errors import Unsupported
from xslt2sql.statement import InvalidChars, Statement
from xslt2sql.syntax.stylesheet import Source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Document:
    """`database` is a URL, the path of a SQLite or DuckDB file, or a SQLAlchemy engine or connection.

    `view` is a view file, the name of a preset, or a view built in Python. `tables` or `query` chooses a
    preset's rows. The catalogue is read here, except that a preset over many tables reads each when a
    stylesheet first reaches it. Several threads may use one document.

    `database` may also be a SparkSession, a Spark master or a Spark Connect address. Then `data` names
    Parquet and CSV files to read as tables, and `keys` is metadata or a database that has the tables' keys.
    """

    def __init__(
        self,
        database: Database | sa.Connection | SparkSession,
        view: str | os.PathLike[str] | etree._Element | View = "tables",
        *,
        tables: Sequence[str] = (),
        query: str | None = None,
        data: Data = (),
        keys: Keys | None = None,
    ) -> None:
        self._backend = open_backend(database, data, keys)
        self._plans = Plans()
        self._view: View | DeferredView
        chosen = tables or query is not None
        if isinstance(view, View):
            if chosen:
                raise ValueError("tables and query choose the rows of a preset, not of a View")
            self._view = view
            return
        with self._backend.catalogue() as catalogue:
            tables = [tables] if isinstance(tables, str) else tables
            # A shared connection may be closed, or see other tables, by the time that one is wanted.
            if not (tables or chosen or self._backend.shared) and DeferredView.pays(view, catalogue):
                self._view = DeferredView(str(view), catalogue, self._backend.catalogue)
            else:
                self._view = read_view(view, catalogue, tables=tables, query=query)

    @property
    def view(self) -> View:
        return self._view if isinstance(self._view, View) else self._view.whole()

    @property
    def namespaces(self) -> dict[str, str]:
        """The view's prefixes. Where it uses one for two namespaces, the outer one wins."""
        view = self._view if isinstance(self._view, View) else self._view.frame
        nodes = reversed(list(view.root.walk()))
        return {prefix: uri for node in nodes for prefix, uri in node.namespaces if prefix}

    def transform(
        self,
        stylesheet: Source,
        params: Given | None = None,
        *,
        strict: bool = False,
        files: bool = True,
        maxdepth: int = MAXDEPTH,
        invalid_chars: InvalidChars = "error",
        timeout: float | None = None,
        on_message: OnMessage | None = None,
    ) -> Result:
        """Compile a stylesheet: a path, bytes or an lxml tree. It runs when the result is read.

        If the compiler refuses it, libxslt runs it instead, unless `strict`. Without `files` it can read no
        other file. `timeout` is in seconds. `on_message` gets the text of each xsl:message.
        """
        job: Job
        try:
            job = self._transform_query(stylesheet, params, files, maxdepth, invalid_chars)
            notes = _stylesheet_warnings(job)
        except Unsupported as refusal:
            if strict:
                raise
            libxslt = Libxslt(stylesheet, parameters(params, invalid_chars), files, maxdepth)
            libxslt.compiled()
            job = Fallback(libxslt, self._publish_query(invalid_chars), refusal)
            reason = f"{refusal.place}: {refusal.reason}" if refusal.place else refusal.reason
            notes = (FallbackWarning(f"{reason}; falling back to libxslt on the whole document"),)
        return Result(job, warnings=_emit_warnings(notes), timeout=timeout, on_message=on_message)

    def publish(self, *, invalid_chars: InvalidChars = "error", timeout: float | None = None) -> Result:
        """The document itself."""
        return Result(self._publish_query(invalid_chars), timeout=timeout)

    def xpath(
        self,
        expression: str,
        params: Given | None = None,
        *,
        namespaces: Mapping[str, str] | None = None,
        files: bool = True,
        invalid_chars: InvalidChars = "error",
        timeout: float | None = None,
    ) -> XPathValue:
        """An expression's value. A node-set is a list: elements serialised, other nodes as text."""
        query = self._xpath_query(expression, params, namespaces, files, invalid_chars)
        _emit_warnings(_stylesheet_warnings(query))
        with Control(timeout) as control:
            return evaluate(query, control)

    def select(
        self,
        expression: str,
        params: Given | None = None,
        *,
        namespaces: Mapping[str, str] | None = None,
        files: bool = True,
        invalid_chars: InvalidChars = "error",
        timeout: float | None = None,
    ) -> Result:
        """Like `xpath`, but streamed as text, with a newline after the value or after each node."""
        query = self._xpath_query(expression, params, namespaces, files, invalid_chars)
        if query.statement.result_type == "number":  # printed as a stylesheet would, not to every digit
            query = self._xpath_query(f"string({expression})", params, namespaces, files, invalid_chars)
        return Result(Lines(query), warnings=_emit_warnings(_stylesheet_warnings(query)), timeout=timeout)

    def verify(
        self,
        stylesheet: Source,
        params: Given | None = None,
        *,
        files: bool = True,
        maxdepth: int = MAXDEPTH,
        invalid_chars: InvalidChars = "error",
        timeout: float | None = None,
    ) -> Verdict:
        """Compare the statement with libxslt on one snapshot. The document must fit in memory."""
        query = self._transform_query(stylesheet, params, files, maxdepth, invalid_chars)
        _emit_warnings(_stylesheet_warnings(query))
        libxslt = Libxslt(stylesheet, query.params, files, maxdepth)
        with Control(timeout) as control:
            return verify(query, self._publish_query(invalid_chars), libxslt, control)

    def close(self) -> None:
        """Close idle connections. An engine or connection of the caller's is left alone."""
        self._backend.close()

    def __enter__(self) -> Document:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _transform_query(
        self,
        stylesheet: Source,
        params: Given | None,
        files: bool,
        maxdepth: int,
        invalid_chars: InvalidChars,
    ) -> Query:
        compile = partial(xslt2sql.compile, stylesheet, self._view, files=files, maxdepth=maxdepth)
        return self._query(
            ("transform", _identity(stylesheet), files, maxdepth), compile, params, invalid_chars
        )

    def _xpath_query(
        self,
        expression: str,
        params: Given | None,
        namespaces: Mapping[str, str] | None,
        files: bool,
        invalid_chars: InvalidChars,
    ) -> Query:
        compile = partial(compile_xpath, expression, self._view, namespaces=namespaces, files=files)
        key = ("xpath", expression, frozenset((namespaces or {}).items()), files)
        return self._query(key, compile, params, invalid_chars)

    def _publish_query(self, invalid_chars: InvalidChars) -> Query:
        return self._query("publish", partial(compile_publish, self.view), None, invalid_chars)

    def _query(
        self,
        key: Hashable,
        compile: Callable[..., Statement],
        given: Given | None,
        invalid_chars: InvalidChars,
    ) -> Query:
        params, optimise = parameters(given, invalid_chars), optimising()
        statement = self._plans.get(
            (key, invalid_chars, optimise, os.getcwd()),  # relative names depend on the current folder
            params,
            lambda: compile(params=params, invalid_chars=invalid_chars, optimise=optimise),
        )
        return Query(self._backend, statement.view, statement, params, invalid_chars)


def open_backend(database: Any, data: Data, keys: Keys | None) -> Backend:
    for entry in registry.ENGINES:
        if entry.backend:
            backend: type[NativeBackend] = registry.load(entry.backend)
            if backend.accepts(database):
                return backend(entry, database, data, keys)
    if data or keys is not None:
        raise DatabaseError("data files and borrowed keys are only for Spark")
    return SqlBackend(database)


def _identity(stylesheet: Source) -> Hashable:
    """What tells one stylesheet from another, apart from the contents of files."""
    if isinstance(stylesheet, etree._Element):
        return stylesheet.getroottree().docinfo.URL, etree.tostring(stylesheet)
    if isinstance(stylesheet, etree._ElementTree):
        return _identity(stylesheet.getroot())
    return os.fspath(stylesheet)


def _stylesheet_warnings(query: Query) -> tuple[Warning, ...]:
    return tuple(StylesheetWarning(str(notice)) for notice in query.statement.warnings)


def _emit_warnings(notes: tuple[Warning, ...]) -> tuple[Warning, ...]:
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return notes
