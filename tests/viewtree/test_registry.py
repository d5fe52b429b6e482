"""An engine is named in the registry and in its own files, and nowhere else."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa

from viewtree import Catalogue, registry
from viewtree.engines.sqlite.engine import SQLite

ROOT = Path(__file__).parents[2]
NAMES = {name for entry in registry.ENGINES for name in entry.names}
# A preset is named after the exporter that it imitates, and runs on every engine.
NOT_ENGINES = {("viewtree/presets/__init__.py", "postgres")}


class Variant(SQLite):
    def recognises(self, dialect):
        return dialect.server_version_info is not None


def test_only_the_registry_and_an_engines_own_files_name_it():
    # Any string that is a name counts, so a comparison, a key, a `case` and an argument are all found.
    files = [
        path.relative_to(ROOT)
        for package in ("viewtree", "xslt2sql", "publishing")
        for path in (ROOT / package).rglob("*.py")
    ]
    found = [
        f"{file}:{node.lineno}: {node.value}"
        for file in files
        if file != Path("viewtree/registry.py") and not NAMES & {file.stem, file.parent.name}
        for node in ast.walk(ast.parse((ROOT / file).read_text("utf-8")))
        if isinstance(node, ast.Constant) and node.value in NAMES
        if (file.as_posix(), node.value) not in NOT_ENGINES
    ]
    assert files
    assert found == []


@pytest.mark.parametrize("entry", registry.ENGINES, ids=lambda entry: entry.name)
def test_every_part_of_an_engine_loads(entry):
    assert all(registry.find(name) is entry for name in entry.names)
    assert entry.driver or entry.backend or entry.variant_of
    for path in filter(None, (entry.engine, entry.describer, entry.driver, entry.backend, entry.store)):
        assert isinstance(registry.load(path), type)
    assert registry.load(entry.dialect).name == entry.name


def test_a_connection_finds_out_that_it_has_reached_a_variant(monkeypatch):
    entry = registry.DEFAULT._replace(
        name="variant", engine=f"{__name__}:Variant", driver=None, variant_of=registry.DEFAULT.name
    )
    monkeypatch.setattr(registry, "ENGINES", (*registry.ENGINES, entry))
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as connection:
        assert Catalogue.reflect(connection).dialect == "variant"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from publishing.cli.arguments import parse; parse(['sql', 'a', 'b'])", {"sqlglot", "dataclasses"}),
        ("import xslt2sql, viewtree.engines as e; e.engine_named('sqlite')", {"sqlalchemy"}),
    ],
    ids=["command line", "compiler"],
)
def test_the_registry_loads_only_what_is_asked_for(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert not unwanted & set(loaded.split())
