"""PostgreSQL's catalogue, read directly, since reflection omits the details that decide if a key holds."""

from __future__ import annotations

from collections.abc import Sequence

from viewtree.engines.describer import Connected, Description, Index, grouped
from viewtree.errors import ViewError
from viewtree.tables import Column, Family, ForeignKey, ValueType

_RELATIONS = """
    FROM pg_catalog.pg_class AS c JOIN pg_catalog.pg_namespace AS n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND coalesce(n.nspname = CAST(:schema AS text),
      pg_catalog.pg_table_is_visible(c.oid) AND n.nspname NOT IN ('pg_catalog', 'information_schema'))
"""
# A domain is spelled as the type beneath it.
_COLUMNS = """
    WITH RECURSIVE a AS (
      SELECT attrelid, attnum, attname, attnotnull, atttypid, atttypmod FROM pg_catalog.pg_attribute
      WHERE attrelid = ANY (CAST(:oids AS oid[])) AND attnum > 0 AND NOT attisdropped
      UNION ALL
      SELECT attrelid, attnum, attname, attnotnull, typbasetype, typtypmod
      FROM a JOIN pg_catalog.pg_type AS t ON t.oid = atttypid WHERE typtype = 'd')
    SELECT attrelid, attname, pg_catalog.format_type(atttypid, atttypmod), attnotnull
    FROM a JOIN pg_catalog.pg_type AS t ON t.oid = atttypid WHERE typtype <> 'd' ORDER BY attnum
"""


def _names(numbers: str, table: str) -> str:
    return f"""ARRAY(
      SELECT CAST(attname AS text) FROM unnest({numbers}) WITH ORDINALITY AS k (number, place)
      LEFT JOIN pg_catalog.pg_attribute ON attrelid = {table} AND attnum = number ORDER BY place)"""


_INDEXES = f"""
    SELECT indrelid, {_names("indkey", "indrelid")}, indnkeyatts, indisunique, indisprimary
    FROM pg_catalog.pg_index WHERE indrelid = ANY (CAST(:oids AS oid[])) AND indisvalid AND indpred IS NULL
    ORDER BY indexrelid
"""
# Row security can hide a referenced row, and a deferred constraint can be broken inside a transaction.
_FOREIGN_KEYS = f"""
    SELECT conrelid, {_names("conkey", "conrelid")},
      CASE WHEN NOT pg_catalog.pg_table_is_visible(c.oid) THEN n.nspname END, c.relname,
      {_names("confkey", "confrelid")}, convalidated AND NOT condeferrable AND NOT c.relrowsecurity
    FROM pg_catalog.pg_constraint AS f JOIN pg_catalog.pg_class AS c ON c.oid = confrelid
    JOIN pg_catalog.pg_namespace AS n ON n.oid = c.relnamespace
    WHERE conrelid = ANY (CAST(:oids AS oid[])) AND contype = 'f' AND NOT EXISTS (
      SELECT FROM pg_catalog.pg_constraint AS p WHERE p.oid = f.conparentid AND p.conrelid = f.conrelid)
    ORDER BY conname
"""


_TYPES = """
    SELECT pg_catalog.format_type(oid, NULL)
    FROM unnest(CAST(:oids AS oid[])) WITH ORDINALITY AS t (oid, place) ORDER BY place
"""
_CTID = Column("ctid", ValueType(Family.OTHER, native="tid"), nullable=False)


class PostgreSQLDescriber(Connected):
    every_column = f"""
        SELECT relname, attname FROM (SELECT c.oid, relname {_RELATIONS}) AS c
        JOIN pg_catalog.pg_attribute ON attrelid = c.oid WHERE attnum > 0
    """

    def default_schema(self) -> str | None:
        name: str | None = self.rows("SELECT current_schema()")[0][0]
        return name

    def schemas(self) -> Sequence[str]:
        return [name for (name,) in self.rows("SELECT nspname FROM pg_catalog.pg_namespace")]

    def names(self, schema: str | None) -> dict[str, bool]:
        # A partition counts as a view, since its rows are already those of its parent.
        query = f"SELECT relname, relkind IN ('v', 'm') OR relispartition {_RELATIONS}"
        return dict(self.rows(query, schema=schema))

    def table(self, schema: str | None, name: str) -> Description:
        return self.tables(schema, [name])[name]

    def tables(self, schema: str | None, names: Sequence[str]) -> dict[str, Description]:
        # A constraint does not reach the rows of the tables that inherit from its own.
        found = self.rows(
            "SELECT relname, c.oid, relhassubclass AND relkind = 'r', CAST(relkind AS text), reltuples"
            f" {_RELATIONS} AND relname = ANY (CAST(:names AS name[]))",
            schema=schema,
            names=list(names),
        )
        oids = [row[1] for row in found]
        fields, indexes, keys = (
            grouped(self.rows(query, oids=oids)) for query in (_COLUMNS, _INDEXES, _FOREIGN_KEYS)
        )
        return {
            name: Description(
                tuple(
                    Column(column, self.engine.declared_type(type), kind == "f" or not required)
                    for column, type, required in fields[oid]
                ),
                tuple(
                    Index(tuple(columns[:size]), unique and not inherited, primary)
                    for columns, size, unique, primary in indexes[oid]
                    if None not in columns[:size]
                ),
                tuple(
                    ForeignKey(tuple(columns), where, table, tuple(targets), enforced and not inherited)
                    for columns, where, table, targets, enforced in keys[oid]
                ),
                _CTID if kind in ("r", "m") and not inherited else None,
                round(count) if count >= 0 and kind != "v" and not inherited else None,  # -1 before ANALYZE
            )
            for name, oid, inherited, kind, count in found
        }

    def result(self, query: str) -> tuple[Column, ...]:
        # An error would otherwise end the transaction, which may be the caller's.
        driver = self.connection.connection.driver_connection
        guarded = not getattr(driver, "autocommit", False)
        if guarded:
            self.run("SAVEPOINT viewtree")
        try:
            with self.run(f"SELECT * FROM ({query}) AS q LIMIT 0") as rows:
                described = [column[:2] for column in rows.cursor.description or ()]
        except ViewError:
            if guarded and not self.connection.invalidated:
                self.run("ROLLBACK TO viewtree")
            raise
        finally:
            if guarded and not self.connection.invalidated:
                self.run("RELEASE viewtree")
        types = self.rows(_TYPES, oids=[oid for _, oid in described])
        # Without their lengths, these two names would mean a length of one.
        whole = {"character": "bpchar", "bit": "varbit"}
        return tuple(
            Column(name, self.engine.declared_type(whole.get(type, type)))
            for (name, _), (type,) in zip(described, types, strict=True)
        )
