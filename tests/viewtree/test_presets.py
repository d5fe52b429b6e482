"""The presets, and for two of them the exporters that they imitate."""

import base64
import os
import shutil
import subprocess

import pytest
import sqlalchemy as sa
from lxml import etree

from tests.viewtree.databases import SHOP, brief, canonical
from viewtree import view_text


def test_tables(shop):
    root = shop.preset("tables")
    assert (root.tag, [(block.tag, len(block)) for block in root]) == (
        "database",
        [("customer", 3), ("item", 3), ("product", 3), ("sale", 4)],
    )
    assert brief(root[2][1]) == '<code>nut</code><name xsi:nil="true"/><price xsi:nil="true"/>'
    assert [block.tag for block in shop.preset("tables", tables=["SALE", "item", "sale"])] == ["sale", "item"]
    query = "SELECT name AS who, id + 1 AS n FROM customer WHERE id > 1 ORDER BY id DESC; "
    assert brief(shop.preset("tables", query=query)) == (
        "<query><row><who>Cy</who><n>4</n></row><row><who>Bob</who><n>3</n></row></query>"
    )


def test_nesting_follows_foreign_keys_and_keeps_every_row(shop):
    root = shop.publish(shop.read_file(view_text(shop.catalogue, nest=True)))
    assert root.xpath("customer/row[id = 1]/sale/row/item/row/code/text()") == ["tea", "jam"]
    assert root.xpath("sale/row/id/text()") == ["13"]
    counts = [root.xpath(f"count(//{table}/row)") for table in ("customer", "item", "product", "sale")]
    assert counts == [3, 3, 3, 4]


def test_nesting_with_cycles_several_keys_and_broken_ones(empty):
    db = empty("sqlite").run(
        """CREATE TABLE a (id INTEGER PRIMARY KEY, b REFERENCES b, boss REFERENCES a);
        CREATE TABLE b (id INTEGER PRIMARY KEY, a REFERENCES a);
        CREATE TABLE c (id INTEGER PRIMARY KEY, x NOT NULL REFERENCES b, y REFERENCES b, z REFERENCES gone);
        INSERT INTO a VALUES (1, 1, NULL), (2, NULL, 1), (3, 99, 1);
        INSERT INTO b VALUES (1, 1), (2, 2);
        INSERT INTO c VALUES (1, 2, 1, 0), (2, 99, 1, 0)"""
    )
    root = db.publish(db.read_file(view_text(db.catalogue, nest=True)))
    assert root.xpath("b/row[id = 1]/a/row/id/text()") == root.xpath("b/row[id = 2]/c/row/id/text()") == ["1"]
    assert (root.xpath("a/row/id/text()"), root.xpath("c/row/id/text()")) == (["2"], [])


@pytest.fixture
def mixed(db):
    stamp = "DATETIME(6)" if db.engine == "mysql" else "TIMESTAMP"
    binary = "BYTEA" if db.engine == "postgresql" else "BLOB"
    data = {"postgresql": r"'\x00ff41fe'", "duckdb": r"'\x00\xffA\xfe'"}.get(db.engine, "X'00ff41fe'")
    return db.run(
        f"""CREATE TABLE "my t" (id INTEGER PRIMARY KEY, "a b" VARCHAR(5), ok BOOLEAN, d DATE, t {stamp},
          n DECIMAL(5, 2), b {binary});
        INSERT INTO "my t" VALUES (1, 'x', TRUE, '2026-03-04', '2026-03-04 15:06:07.25', 1.5, {data}),
          (2, NULL, NULL, NULL, NULL, NULL, NULL)"""
    )


def cells(row):
    return " ".join(f"{cell.get('name', cell.tag)}={cell.text}" for cell in row if cell.text)


def test_exporters_spell_alike_on_every_engine(mixed):
    for preset, path, first, size in [
        (
            "rowset",
            "/ROWSET/ROW",
            "ID=1 a_x0020_b=x OK=1 D=04-MAR-26 T=04-MAR-26 03.06.07.250000 PM N=1.50 B=00FF41FE",
            1,
        ),
        (
            "dataset",
            "/NewDataSet/my_x0020_t",
            "id=1 a_x0020_b=x ok=true d=2026-03-04T00:00:00+00:00 t=2026-03-04T15:06:07.25+00:00 n=1.50"
            " b=AP9B/g==",
            1,
        ),
        (
            "access",
            "/dataroot/my_x0020_t",
            "id=1 a_x0020_b=x ok=1 d=2026-03-04T00:00:00 t=2026-03-04T15:06:07 n=1.50 b=AP9B/g==",
            1,
        ),
        (
            "postgres",
            "/public/my_x0020_t/row",
            "id=1 a_x0020_b=x ok=true d=2026-03-04 t=2026-03-04T15:06:07.25 n=1.50 b=AP9B/g==",
            7,
        ),
        (
            "mysqldump",
            "/mysqldump/database/table_data[@name = 'my t']/row",
            f"id=1 a b=x ok=1 d=2026-03-04 t=2026-03-04 15:06:07.25{'0000' * (mixed.engine == 'mysql')}"
            " n=1.50 b=00FF41FE",
            7,
        ),
    ]:
        full, nulls = mixed.preset(preset).xpath(path)
        assert (cells(full), cells(nulls).lower(), len(nulls)) == (first, "id=2", size)


def test_zoned_values_are_in_utc(db):
    db.run(
        "CREATE TABLE t (z TIMESTAMP);\nINSERT INTO t VALUES ('2026-03-03 23:30:00')"
        if db.engine == "mysql"
        else "CREATE TABLE t (z TIMESTAMPTZ);\nINSERT INTO t VALUES ('2026-03-04 01:30:00+02:00')"
    )
    if db.engine in ("postgresql", "duckdb"):
        db.run("SET TimeZone = 'Asia/Tokyo'")
    assert [db.preset(name).findtext(".//z") for name in ("dataset", "postgres", "access")] == [
        "2026-03-03T23:30:00+00:00",
        "2026-03-03T23:30:00+00:00",
        "2026-03-03T23:30:00",
    ]


def test_base64_on_sqlite(empty):
    db = empty("sqlite").run("CREATE TABLE t (id INTEGER PRIMARY KEY, b BLOB)")
    values = [bytes(range(256 - size, 256)) for size in (*range(8), 256)]
    db.connection.exec_driver_sql("INSERT INTO t (b) VALUES (?)", [(value,) for value in values])
    found = [row.findtext("b") for row in db.preset("dataset")]
    assert found == [base64.b64encode(value).decode() for value in values]


def test_what_is_no_date_in_sqlite_is_kept(empty):
    db = empty("sqlite").run("CREATE TABLE t (d DATE);\nINSERT INTO t VALUES ('soon'), ('2026-13-01')")
    assert db.preset("access").xpath("t/d/text()") == ["2026-13-01", "soon"]


MARIADB = """
    CREATE TABLE "odd <t>" (k VARCHAR(9) PRIMARY KEY COMMENT 'a "key" {x}', flag BOOLEAN DEFAULT 1,
      f FLOAT, g DOUBLE, n DECIMAL(30, 0), z INT(4) ZEROFILL, y YEAR, e ENUM('a', 'b') DEFAULT 'b',
      s SET('p', 'q'), d DATE, dt DATETIME(3), ts TIMESTAMP NULL DEFAULT CURRENT_TIMESTAMP, t TIME,
      j JSON, c CHAR(4) DEFAULT '', b BLOB, l TEXT CHARACTER SET latin1, u BIGINT UNSIGNED UNIQUE);
    INSERT INTO "odd <t>" VALUES
      ('a', 2, 0.1, 1e25, 123456789012345678901234567890, 7, 2026, 'a', 'p,q', '0000-00-00',
       '2026-01-02 03:04:05.5', '2026-01-02 03:04:05', '-100:00:01', '{"a": [1]}', 'x ', 'bytes', 'é <&> ]]>',
       18446744073709551615),
      ('_c', 0, -1.5, 1e-7, 0, 12345, 0, 'b', '', '2026-01-02', '2026-01-02', NULL, '01:02:03', 'null', '',
       '', '', 0);
    INSERT INTO "odd <t>" (k) VALUES ('B');
    CREATE TABLE nothing (id INTEGER AUTO_INCREMENT PRIMARY KEY);
    CREATE VIEW named AS SELECT id, name FROM customer
"""


def client(program, db, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    url = db.connection.engine.url
    command = [program, "--no-defaults", "--xml", "--default-character-set=utf8mb4", "--protocol=tcp"]
    command += [f"-h{url.host}", f"-P{url.port or 3306}", f"-u{url.username}", url.database, *arguments]
    environment = {**os.environ, "MYSQL_PWD": url.password or ""}
    return etree.fromstring(subprocess.run(command, capture_output=True, check=True, env=environment).stdout)


def test_mysqldump_is_the_real_one(empty):
    db = empty("mysql").run(SHOP).run(MARIADB)
    for tables in ([], ["sale", "customer"]):
        dump = client("mysqldump", db, *tables)
        # These hold row counts and times, and a statement depends on no rows.
        etree.strip_elements(dump, "key", "options")
        assert canonical(db.preset("mysqldump", tables=tables)) == canonical(dump)
    for query in (
        "SELECT c.name, COUNT(*), sum(s.id) total FROM customer c JOIN sale s ON c.id = customer_id"
        ' WHERE c.name <> "{x}" GROUP BY c.name ORDER BY 2',
        "WITH w AS (SELECT id FROM sale) SELECT id * 2 FROM w UNION SELECT 1 ORDER BY 1 LIMIT 1, 2",
        "SELECT s.id, c.id, price / 3, sold FROM sale s, customer c, product ORDER BY 1, 2, 3 LIMIT 5",
    ):
        result = client("mysql", db, "-e", query)
        result.set("statement", result.get("statement").strip())
        assert canonical(db.preset("mysqldump", query=query)) == canonical(result)


POSTGRESQL = r"""
    CREATE TYPE mood AS ENUM ('sad', 'ok');
    CREATE DOMAIN cents AS NUMERIC(6, 2);
    CREATE TABLE "odd <t>" (k TEXT PRIMARY KEY, "xml a_x" BOOLEAN, f REAL, g FLOAT8, n NUMERIC, m cents,
      e mood, d DATE, dt TIMESTAMP, ts TIMESTAMPTZ, t TIME, tz TIMETZ, i INTERVAL, j JSON, jb JSONB,
      c CHAR(4), b BYTEA, u UUID, ip INET, a INTEGER[], w TEXT[]);
    INSERT INTO "odd <t>" VALUES
      ('z <&> é', TRUE, 0.1, 1e25, 1.500, 2, 'ok', '2026-01-02', '2026-01-02 03:04:05.5',
       '2026-01-02 03:04:05+02', '01:02:03', '01:02:03+02', '1 day 02:00', '{"a":  1}', '{"a":1}', 'x',
       CAST(repeat('abc', 50) AS BYTEA), '123e4567-e89b-12d3-a456-426614174000', '10.0.0.1', '{3,NULL,3}',
       '{"a b",""}'),
      ('', FALSE, 'NaN', '-Infinity', 'NaN', 0, 'sad', '0099-01-02', '2026-01-02', '2026-01-02 00:00:00.12Z',
       '00:00:00.5', '00:00Z', '-1 year', 'null', '[]', '', '', NULL, '::1/64', '{}', '{{x},{y}}');
    INSERT INTO "odd <t>" (k) VALUES ('a');
    CREATE TABLE nothing (id SERIAL)
"""


def test_postgres_is_the_real_one(empty):
    db = empty("postgresql").run(SHOP).run(POSTGRESQL)

    def real(function, argument):
        query = sa.text(f"SELECT CAST({function}(:a, true, false, '') AS text)")
        return canonical(db.connection.execute(query, {"a": argument}).scalar())

    for table in ('"odd <t>"', "customer", "nothing"):
        assert canonical(db.preset("postgres", tables=[table])) == real("table_to_xml", table)
    assert canonical(db.preset("postgres")) == real("schema_to_xml", "public")
    for query in (
        "SELECT city, count(*), avg(id), 1 + 1 FROM customer GROUP BY city ORDER BY city",
        "SELECT s.id, c.id, price / 3 AS p, sold FROM sale s, customer c, product ORDER BY 1, 2, 3 LIMIT 5",
        'SELECT * FROM "odd <t>" ORDER BY k DESC',
    ):
        assert canonical(db.preset("postgres", query=query)) == real("query_to_xml", query)


def test_a_star_has_the_engines_columns_in_its_order(db):
    db.run(
        """CREATE TABLE a (a1 INTEGER, x INTEGER, y INTEGER);
        CREATE TABLE b (y INTEGER, b1 INTEGER, x INTEGER);
        CREATE TABLE c (c1 INTEGER, b1 INTEGER);
        CREATE TABLE d (d1 INTEGER);
        INSERT INTO a VALUES (1, 2, 3);
        INSERT INTO b VALUES (3, 4, 2);
        INSERT INTO c VALUES (5, 4);
        INSERT INTO d VALUES (6)"""
    )
    for source in (
        "a JOIN b USING (y, x)",
        "a NATURAL JOIN b",
        "b NATURAL JOIN a",
        "a RIGHT JOIN b USING (x, y)",
        "a JOIN b USING (x, y) LEFT JOIN c USING (b1)",
        "d, b JOIN c USING (b1)",
        "d CROSS JOIN b JOIN c USING (b1)",
    ):
        query = f"SELECT * FROM {source}"
        expected = db.connection.exec_driver_sql(query).mappings().one()
        (row,) = db.preset("tables", query=query)[0]
        assert [(cell.tag, int(cell.text)) for cell in row] == list(expected.items()), source
