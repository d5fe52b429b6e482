"""The engines. This is the only place that lists them, and other code asks what one can do, never its name.

An entry holds import paths, so the list costs nothing to load and can point to the packages above this one.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any, NamedTuple


class Registration(NamedTuple):
    """One engine. Each part is given as `module:attribute`."""

    name: str  # as `View.dialect` has it; also that of the extra that installs its driver
    engine: str  # its `viewtree.engines.base.Engine`: the rules of its types and its SQL
    describer: str  # its `viewtree.engines.describer.Describer`, which reads its catalogue
    dialect: str  # its `xslt2sql.dialects.Dialect`
    driver: str | None = None  # its `publishing.drivers.base.Driver`. Its names are then URL schemes
    backend: str | None = None  # its `publishing.runtime.backend.NativeBackend`, if SQLAlchemy has no way in
    store: str | None = None  # its `publishing.store.backends.base.Backend`, if it can store documents
    aliases: tuple[str, ...] = ()
    preferred_alias: str | None = None  # what help texts call it
    variant_of: str | None = None  # the engine whose URLs and driver reach it; see `Engine.recognises`

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *self.aliases

    @property
    def display_name(self) -> str:
        return self.preferred_alias or self.name


ENGINES = (
    Registration(
        "sqlite",
        engine="viewtree.engines.sqlite.engine:SQLite",
        describer="viewtree.engines.sqlite.describer:SQLiteDescriber",
        dialect="xslt2sql.dialects.sqlite:DIALECT",
        driver="publishing.drivers.sqlite:SQLite",
        store="publishing.store.backends.sqlite:SQLite",
    ),
    Registration(
        "postgresql",
        aliases=("postgres",),
        engine="viewtree.engines.postgresql.engine:PostgreSQL",
        describer="viewtree.engines.postgresql.describer:PostgreSQLDescriber",
        dialect="xslt2sql.dialects.postgresql:DIALECT",
        driver="publishing.drivers.postgresql:PostgreSQL",
        store="publishing.store.backends.postgresql:PostgreSQL",
    ),
    Registration(
        "mysql",
        aliases=("mariadb",),
        preferred_alias="mariadb",
        engine="viewtree.engines.mysql.engine:MySQL",
        describer="viewtree.engines.mysql.describer:MySQLDescriber",
        dialect="xslt2sql.dialects.mysql:DIALECT",
        driver="publishing.drivers.mysql:MySQL",
        store="publishing.store.backends.mysql:MySQL",
    ),
    Registration(
        "duckdb",
        engine="viewtree.engines.duckdb.engine:DuckDB",
        describer="viewtree.engines.duckdb.describer:DuckDBDescriber",
        dialect="xslt2sql.dialects.duckdb:DIALECT",
        driver="publishing.drivers.duckdb:DuckDB",
        store="publishing.store.backends.duckdb:DuckDB",
    ),
    Registration(
        "spark",
        engine="viewtree.engines.spark.engine:Spark",
        describer="viewtree.engines.spark.describer:SparkDescriber",
        dialect="xslt2sql.dialects.spark:DIALECT",
        backend="publishing.spark.backend:SparkBackend",
    ),
)
DEFAULT = ENGINES[0]  # for a file that no other engine claims, and for metadata with no database


def find(name: str) -> Registration | None:
    """The engine that has this name or alias."""
    return next((entry for entry in ENGINES if name in entry.names), None)


def load(path: str) -> Any:
    """Import one part of an engine."""
    module, _, attribute = path.partition(":")
    return getattr(import_module(module), attribute)
