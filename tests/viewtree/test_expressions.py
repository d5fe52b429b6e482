"""An engine's own SQL means in a view what it means to the engine."""

import datetime
from decimal import Decimal
from xml.sax.saxutils import escape

import pytest

from tests.viewtree.evaluator import spell
from viewtree import registry
from viewtree.engines import engine_named
from viewtree.reader.grammar import parse_from, parse_list, written
from viewtree.tables import Family

FAMILIES = {
    str: [Family.TEXT],
    bytes: [Family.BINARY],
    bool: [Family.BOOLEAN],
    int: [Family.INTEGER, Family.BOOLEAN, Family.DECIMAL],
    Decimal: [Family.DECIMAL],
    float: [Family.FLOAT, Family.DECIMAL],
    datetime.date: [Family.DATE],
    datetime.datetime: [Family.TIMESTAMP],
    datetime.timedelta: [Family.TIME],
}

COMMON = """
    i / 2; i % 4; -i * n; n / 4; n + f; ABS(-n); ROUND(n, 1); ROUND(f); ROUND(i); NULLIF(i, 7); i & 3; i << 2;
    LENGTH(s); SUBSTR(s, 2, 3); SUBSTR(s, -2); REPLACE(s, 'l', ''); TRIM(s); LOWER(s); COALESCE(z, i); LN(1);
    i BETWEEN 1 AND 9; s NOT LIKE 'h%'; z IS NOT NULL; NOT z IS NULL AND i > 1; i NOT IN (1, 2); POWER(i, 2);
    CASE i WHEN 7 THEN s END; CAST(f AS INTEGER); FLOOR(n); CEIL(f); SIGN(i); MOD(i, 4); 1 - (2 - i);
    LOG10(100); (SELECT AVG(i) FROM t); (SELECT SUM(i) FROM t); (SELECT MIN(d) FROM t); i = 7 IS NOT NULL;
    MOD(i + 2, 4) * 2
"""
OWN = {
    "sqlite": """
        PRINTF('%05d', i); STRFTIME('%Y/%j', d); DATE(d, '+1 month'); JULIANDAY(d); INSTR(s, 'l'); HEX(s);
        IIF(i > 1, 'a', 2); IFNULL(z, 'none'); MAX(i, 9); MIN(i, z); TYPEOF(n); s GLOB 'H*'; UNICODE(s);
        CHAR(65); JSON_EXTRACT('{"a": "x"}', '$.a'); '{"a": [1]}' ->> '$.a[0]'; CAST(n AS NUMERIC);
        DATETIME(0, 'unixepoch'); (SELECT GROUP_CONCAT(i, '-') FROM t); LTRIM(s, 'H'); z IS i; rowid;
        LOG(100); CAST(i AS REAL); CAST('7' AS NUMERIC); QUOTE(s); x'41'; 0x10; JSON_OBJECT('a', i); TIME(m);
        DATE(m)
    """,
    "postgresql": """
        TO_CHAR(d, 'FMDay DD Mon YYYY'); TO_CHAR(n, '990.0'); d + 1; d - DATE '2026-01-01';
        EXTRACT(YEAR FROM d); DATE_TRUNC('month', m); m + INTERVAL '1 day'; s ~ '^H'; s ILIKE 'h%'; i::text;
        LEFT(s, 2); INITCAP(s); SPLIT_PART(s, ' ', 1); POSITION('l' IN s); CONCAT(s, z); CONCAT_WS('-', s, z);
        GREATEST(i, z); 2 ^ 3; '{"a": "x"}'::jsonb ->> 'a'; (ARRAY[4, 5])[1]; MD5(s); LPAD(s, 14, '*');
        DATE_PART('month', d); LOG(100); REGEXP_REPLACE(s, 'l', 'L', 'g');
        (SELECT STRING_AGG(s, ',' ORDER BY i) FROM t); TRUNC(n); i = ANY(ARRAY[7]);
        TO_CHAR(m, 'HH24:MI:SS.MS "at" Q'); SUBSTRING(s FROM 'l+'); ROUND(f::numeric, 2); DIV(i, 2); E'a\\tb';
        TO_DATE('05 01 2026', 'DD MM YYYY'); FORMAT('%s!', s); BTRIM(s, 'H'); TO_CHAR(d, 'Month IW')
    """,
    "mysql": """
        DATE_FORMAT(m, '%W %e %M %Y %H:%i'); DATEDIFF(d, '2026-01-01'); DATE_ADD(d, INTERVAL 1 DAY); YEAR(d);
        IF(i > 1, 'a', 'b'); IFNULL(z, 0); CONCAT(s, z); CONCAT_WS('-', s, z); CHAR_LENGTH(s); i DIV 2;
        LEFT(s, 2); s REGEXP '^h'; s NOT REGEXP 'x'; s RLIKE 'z'; LOCATE('l', s); INSTR(s, 'l'); FORMAT(n, 1);
        TRUNCATE(n, 1); SUBSTRING_INDEX(s, ' ', 1); JSON_VALUE('{"a": "x"}', '$.a');
        JSON_UNQUOTE(JSON_EXTRACT('{"a": "x"}', '$.a'));
        (SELECT GROUP_CONCAT(i ORDER BY i SEPARATOR '-') FROM t); CAST(i AS CHAR); CAST(f AS SIGNED); DATE(m);
        z <=> NULL; MD5(s); LPAD(i, 3, '0'); TIMESTAMPDIFF(DAY, d, m); MONTHNAME(d); DAYOFWEEK(d); WEEK(d);
        LOG(1); STR_TO_DATE('05.01.2026', '%d.%m.%Y'); FIELD(i, 1, 7); GREATEST(i, z); TO_DAYS(d);
        LAST_DAY(d); UNHEX('41'); CAST(m AS DATETIME); CONVERT(s USING latin1); FROM_UNIXTIME(0);
        UNIX_TIMESTAMP(m); i XOR 1; TIME(m)
    """,
    "duckdb": """
        STRFTIME(d, '%d.%m.%Y'); i // 2; d + 1; DATE_DIFF('day', d, m); YEAR(d); DATE_TRUNC('month', m);
        s[2:3]; REGEXP_MATCHES(s, 'l'); REGEXP_EXTRACT(s, '(l+)', 1); STRING_SPLIT(s, ' ')[1];
        TRY_CAST(s AS INTEGER); CONCAT(s, z); GREATEST(i, z); PRINTF('%03d', i); FORMAT('{}!', s);
        s ILIKE 'h%'; i::VARCHAR; 2 ** 3; (SELECT STRING_AGG(s, ',' ORDER BY i) FROM t); LEN(s);
        LIST_SUM([1, i]); EPOCH(m); LOG(100); LIST_TRANSFORM([1, 2], x -> x + i)[2];
        STRPTIME('05.01.2026', '%d.%m.%Y'); DAYNAME(d);
        struct_pack(a := i).a
    """,
}


def test_the_engines_own_functions(db):
    stamp = "TIMESTAMP" if db.engine in ("postgresql", "duckdb") else "DATETIME"
    db.run(
        f"""CREATE TABLE t (i INTEGER PRIMARY KEY, z INTEGER, n DECIMAL(6, 2), f DOUBLE PRECISION,
          s VARCHAR(20), d DATE, m {stamp});
        INSERT INTO t VALUES (7, NULL, 12.25, 2.75, 'Hello wörld', '2026-01-05', '2026-02-03 04:05:06')"""
    )
    options = {"no_parameters": True}
    for text in f"{COMMON};{OWN[db.engine]}".split(";"):
        expected = db.connection.exec_driver_sql(f"SELECT {text} FROM t", execution_options=options).scalar()
        view = db.read(f'<x v:from="t">{{{escape(text)}}}</x>')
        (value,) = view.root.children[0].children[0].children[0].parts
        assert (db.publish(view)[0].text or "") == spell(expected, value.type), text
        assert expected is None or db.engine == "sqlite" or value.type.family in FAMILIES[type(expected)], (
            text
        )


@pytest.mark.parametrize("entry", registry.ENGINES, ids=lambda entry: entry.name)
def test_a_name_is_read_without_the_parser_as_the_parser_would_read_it(entry):
    engine = engine_named(entry.name)
    parser = engine.view_grammar.parser_class
    for name in {"a", "_b1", "x", "e1", "N", *parser.FUNCTIONS, *parser.FUNCTION_PARSERS}:
        if written(name, engine) == name:
            assert parse_list(name, engine) == parse_list(f"{name} ", engine), name
            assert parse_from(name, engine) == parse_from(f"{name} ", engine), name
