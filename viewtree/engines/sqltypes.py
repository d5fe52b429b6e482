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


def is_unknown(type: ValueType) -> bool:
    return type.family in (Family.ANY, Family.OTHER) and type.native is None


class TypeSystem:
    """What the names of types mean. As it stands, it is their meaning in `v:type`."""

    enforces_types = True  # or else any column can hold any value, whatever its type is called
    casts_to_column_types = True  # or else CAST has a few names of its own
    pads_char = True  # CHAR(n) is filled with spaces
    single_precision: tuple[str, ...] = ()  # the names of 32-bit floats
    boolean_is_tinyint = False  # BOOLEAN is another name for TINYINT(1)
    timestamp_is_zoned = False  # TIMESTAMP is an instant, shown in the session's zone
    unknown_type = ValueType(Family.OTHER)

    def declared_type(self, declaration: str) -> ValueType:
        """The type of a column that the catalogue declares so, whether or not we know the name."""
        known = self.named_type(declaration)
        if known is None:
            return ValueType(Family.OTHER, native=declaration)
        return replace(known, native=declaration) if self.casts_to_column_types else known

    def named_type(self, declaration: str) -> ValueType | None:
        """The type that a name such as `NUMERIC(10, 2)` stands for, if it is one that we know."""
        text, loose = declaration.strip().lower(), not self.enforces_types
        if text.endswith("]") or text.startswith("array"):
            return None if loose else ValueType(Family.ARRAY)
        sizes = [int(size) for size in re.findall(r"[(,]\s*(-?[0-9]{1,9})\s*(?=[,)])", text)]
        words = re.sub(r"\(.*\)| (collate|character set) .*", " ", text).split()
        unsigned = "unsigned" in words[1:]
        name = " ".join(
            words[:1] + [word for word in words[1:] if word not in ("unsigned", "signed", "zerofill")]
        )
        if self.boolean_is_tinyint and name == "tinyint" and sizes == [1]:
            return ValueType(Family.BOOLEAN, loose=True)  # it can still hold 2
        if name in _INTEGER_BITS:
            bits = 64 if loose else min(_INTEGER_BITS[name] * (1 + unsigned), 65)
            return ValueType(Family.INTEGER, bits=bits, loose=loose)
        match family := _FAMILIES.get("interval" if name.startswith("interval ") else name):
            case None:
                return None
            case Family.DECIMAL:
                scale = max(sizes[1], 0) if len(sizes) > 1 else 0 if sizes or "int" in name else None
                return ValueType(family, scale=scale, loose=loose)
            case Family.FLOAT:
                return ValueType(family, bits=32 if name in self.single_precision else 64, loose=loose)
            case Family.TEXT:
                fixed = name in ("char", "nchar", "character", "bpchar")
                return ValueType(family, padded=fixed and self.pads_char, loose=loose)
            case Family.TIMESTAMP if name == "timestamp" and self.timestamp_is_zoned:
                return ValueType(Family.ZONED_TIMESTAMP)
            case _:
                return ValueType(family, loose=loose)
