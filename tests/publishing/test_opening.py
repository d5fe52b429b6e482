"""From a URL or a path to an engine."""

import sys

import pytest
import sqlalchemy as sa

from publishing import DatabaseError
from publishing.drivers import database_error, database_errors, open_engine
from tests.support.running import DIGITS, prepare


def tables(database, **options):
    engine = open_engine(database, **options)
    with database_errors(engine):
        return sa.inspect(engine).get_table_names()


@pytest.mark.parametrize("form", ["{}/a.db", "sqlite:///{}/a.db", "{}/a.duckdb", "duckdb:///{}/a.duckdb"])
def test_a_mistyped_path_creates_no_file(tmp_path, form):
    with pytest.raises(DatabaseError, match="no such database file"):
        tables(form.format(tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_a_sqlite_uri_is_read_only_too(tmp_path):
    with pytest.raises(DatabaseError, match="unable to open"):
        tables(f"sqlite:///file:{tmp_path}/a.db?uri=true")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["sqlite", "duckdb"])
def test_a_file_is_known_by_its_content(tmp_path, scratch, name):
    path = tmp_path / "odd #1? 100%25.db"
    (tmp_path / sa.make_url(prepare(scratch(name), *DIGITS)).database).rename(path)
    assert (open_engine(path).name, tables(path)) == (name, ["n"])


@pytest.mark.parametrize("read_only", [True, False])
def test_a_duckdb_file_that_the_caller_has_open(scratch, read_only):
    path = sa.make_url(prepare(scratch("duckdb"), *DIGITS)).database
    with pytest.importorskip("duckdb").connect(path, read_only=read_only) as own:
        assert tables(path) == ["n"]
        assert own.execute("SELECT count(*) > 0 FROM n").fetchall() == [(True,)]


def test_what_is_not_a_database(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but long enough to have a header")
    with pytest.raises(DatabaseError, match=r"notes\.txt: file is not a database"):
        tables(tmp_path / "notes.txt")
    with pytest.raises(DatabaseError, match="folder"):
        tables(tmp_path)
    with pytest.raises(DatabaseError, match="'oracle' is not a supported database"):
        open_engine("oracle://")


@pytest.mark.parametrize(
    ("name", "scheme"),
    [("postgresql", "postgresql"), ("postgresql", "postgres"), ("mysql", "mysql"), ("mysql", "mariadb")],
)
def test_a_plain_scheme_means_the_extras_driver(scratch, name, scheme):
    assert tables(sa.make_url(prepare(scratch(name), *DIGITS)).set(drivername=scheme)) == ["n"]


@pytest.mark.parametrize(
    ("url", "module", "extra"),
    [("postgresql://", "psycopg", "postgresql"), ("mariadb://", "pymysql", "mysql")],
)
def test_a_missing_driver_names_the_extra(monkeypatch, url, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DatabaseError, match=rf"pip install '\.\[{extra}\]'"):
        open_engine(url)


def test_so_does_a_missing_dialect(monkeypatch):
    monkeypatch.setattr(sa.dialects.registry, "impls", {})
    monkeypatch.setattr(sa.dialects.registry, "group", "xslt2sql.no-plugins")
    with pytest.raises(DatabaseError, match=r"pip install '\.\[duckdb\]'"):
        open_engine("duckdb://")


@pytest.mark.parametrize("name", ["postgresql", "mysql"])
def test_a_refused_connection_shows_no_password(scratch, name):
    url = sa.make_url(scratch(name)).set(username="xslt2sql_nobody", password="sesame")
    with pytest.raises(DatabaseError, match="xslt2sql_nobody") as caught:
        tables(url.render_as_string(hide_password=False))
    assert "sesame" not in str(caught.value)
    assert caught.value.__cause__ is None


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:open@sesame@host/db",
        "postgresql://u:sesame@host:port/db",
        "postgresql:/u:sesame@host/db",
        "postgresql+nothing://u:sesame@host/db",
        "host=h password=sesame",
    ],
)
def test_a_malformed_url_shows_no_password(url):
    with pytest.raises(DatabaseError) as caught:
        open_engine(url)
    assert "sesame" not in str(caught.value)


def test_a_password_that_the_driver_quotes_is_hidden():
    url = sa.make_url("postgresql://u@host/db?password=sesame")
    assert str(database_error(Exception("bad: sesame"), url)) == "postgresql://u@host/db: bad: ***"
