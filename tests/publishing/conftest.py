import pytest

from publishing.cli import main
from tests.support.running import ENGINES, PEOPLE, PEOPLE_VIEW, Run, prepare


@pytest.fixture(params=ENGINES)
def empty(request, scratch):
    """The URL of an empty database, on each engine in turn."""
    return scratch(request.param)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The current folder, which holds people.db and its view people.xml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("XSLT2SQL_DATABASE", raising=False)
    prepare(f"sqlite:///{tmp_path}/people.db", *PEOPLE)
    (tmp_path / "people.xml").write_text(PEOPLE_VIEW)
    return tmp_path


@pytest.fixture
def cli(here, capfdbinary):
    """A function that runs the command line in this process. Bytes stand for a file a.xsl that holds them."""

    def run(*words):
        for word in words:
            if isinstance(word, bytes):
                (here / "a.xsl").write_bytes(word)
        capfdbinary.readouterr()
        try:
            code = main(["a.xsl" if isinstance(word, bytes) else str(word) for word in words])
        except SystemExit as exit:
            code = exit.code
        out, err = capfdbinary.readouterr()
        return Run(code, out.decode(errors="surrogateescape"), err.decode())

    return run
