"""From the name of a SQL type to the way its values are spelled."""

from __future__ import annotations

import re
from dataclasses import replace

from viewtree.tables import Family, ValueType

_INTEGER_BITS = {
    name: bits
    for bits, names in {
        8: "tinyint int1",
        16: "smallint int2 short smallserial utinyint year",
        32: "int integer int4 mediumint serial usmallint",
        64: "bigint int8 long bigserial uinteger uint signed",
        65: "ubigint unsigned",
    }.items()
    for name in names.split()
}
_FAMILIES = {
    name: family
    for family, names in {
        Family.TEXT: "text, varchar, nvarchar, character varying, char, nchar, character, bpchar, string, "
        "clob, tinytext, mediumtext, longtext",
        Family.DECIMAL: "decimal, numeric, dec, number, hugeint, uhugeint, int128, uint128",
        Family.FLOAT: "float, real, double, double precision, float4, float8",
        Family.BOOLEAN: "boolean, bool",
        Family.DATE: "date",
        Family.TIME: "time, time without time zone, time_ns",
        Family.ZONED_TIME: "timetz, time with time zone",
        Family.TIMESTAMP: "timestamp, datetime, timestamp without time zone, timestamp_ntz, timestampntz, "
        "timestamp_s, timestamp_ms, timestamp_ns",
        Family.ZONED_TIMESTAMP: "timestamptz, timestamp with time zone, timestamp_ltz, timestampltz",
        Family.INTERVAL: "interval",
        Family.BINARY: "blob, bytea, binary, varbinary, tinyblob, mediumblob, longblob",
        Family.UUID: "uuid",
        Family.JSON: "json, jsonb",
    }.items()
    for name in names.split(", ")
}
_SINGLE_PRECISION = {
    "postgresql": ("real", "float4"),
    "mysql": ("float", "float4"),
    "duckdb": ("float", "real", "float4"),
    "spark": ("float", "real"),
}


def unknown_type(dialect: str) -> ValueType:
    return ValueType(Family.ANY, loose=True) if dialect == "sqlite" else ValueType(Family.OTHER)


def is_unknown(type: ValueType) -> bool:
    return type.family in (Family.ANY, Family.OTHER) and type.native is None


def declared_type(declaration: str, dialect: str) -> ValueType:
    """The type of a column that the catalogue declares so, whether or not we know the name."""
    if dialect == "sqlite":
        return named_type(declaration, dialect) or _by_affinity(declaration.lower())
    known = named_type(declaration, dialect) or ValueType(Family.OTHER)
    # MariaDB's CAST has names of its own, which differ from those of columns.
    return (
        known
        if dialect == "mysql" and known.family is not Family.OTHER
        else replace(known, native=declaration)
    )


def named_type(declaration: str, dialect: str) -> ValueType | None:
    """The type that a name such as `NUMERIC(10, 2)` stands for, if it is one that we know."""
    text = declaration.strip().lower()
    if text.endswith("]") or text.startswith("array"):
        return None if dialect == "sqlite" else ValueType(Family.ARRAY)
    sizes = [int(size) for size in re.findall(r"[(,]\s*(-?[0-9]{1,9})\s*(?=[,)])", text)]
    words = re.sub(r"\(.*\)| (collate|character set) .*", " ", text).split()
    unsigned = "unsigned" in words[1:]
    name = " ".join(
        words[:1] + [word for word in words[1:] if word not in ("unsigned", "signed", "zerofill")]
    )
    loose = dialect == "sqlite"
    if dialect == "mysql" and name == "tinyint" and sizes == [1]:
        return ValueType(Family.BOOLEAN, loose=True)  # what BOOLEAN becomes; it can still hold 2
    if name in _INTEGER_BITS:
        bits = _INTEGER_BITS[name]
        return ValueType(Family.INTEGER, bits=64 if loose else min(bits * (1 + unsigned), 65), loose=loose)
    match family := _FAMILIES.get("interval" if name.startswith("interval ") else name):
        case None:
            return None
        case Family.DECIMAL:
            scale = max(sizes[1], 0) if len(sizes) > 1 else 0 if sizes or "int" in name else None
            return ValueType(family, scale=scale, loose=loose)
        case Family.FLOAT:
            return ValueType(
                family, bits=32 if name in _SINGLE_PRECISION.get(dialect, ()) else 64, loose=loose
            )
        case Family.TEXT:
            fixed = name in ("char", "nchar", "character", "bpchar")
            return ValueType(family, padded=fixed and dialect not in ("sqlite", "duckdb"), loose=loose)
        case Family.TIMESTAMP if name == "timestamp" and dialect in ("mysql", "spark"):
            return ValueType(Family.ZONED_TIMESTAMP)  # an instant, shown in the session's zone
        case _:
            return ValueType(family, loose=loose)


def _by_affinity(declaration: str) -> ValueType:
    """SQLite takes any name for a type, and looks for these fragments in this order."""
    for fragments, family in (
        ("int", Family.INTEGER),
        ("char|clob|text", Family.TEXT),
        ("blob", Family.BINARY),
        ("real|floa|doub", Family.FLOAT),
    ):
        if re.search(fragments, declaration):
            return ValueType(family, loose=True)
    return ValueType(Family.ANY, loose=True)
