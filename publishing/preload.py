"""Names and SQL templates load on first use, which each of a pool of forked workers would pay for."""

import gc
import os
import sys
import threading
from importlib import import_module

from viewtree import registry

_PREPARED: set[registry.Registration] = set()  # the engines whose templates are all parsed


def preload_before_fork() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_preload)


def _preload() -> None:
    # Only a process that has loaded the compiler is likely to want the rest. It has also loaded the standard
    # modules that have fork hooks of their own. Another thread might hold a lock that an import needs.
    if "xslt2sql.compiler" not in sys.modules or threading.active_count() > 1:
        return
    missing = [name for name in _modules() if name not in sys.modules]
    for name in missing:
        import_module(name)
    used = [e for e in registry.ENGINES if e.dialect.partition(":")[0] in sys.modules and e not in _PREPARED]
    for entry in used:
        registry.load(entry.dialect).with_macros.templates.prepare()
        _PREPARED.add(entry)
    if missing or used:
        gc.collect()  # or a full collection would fall due in each child


def _modules() -> list[str]:
    """What it takes to open any database, and to store and transform a document on the default engine."""
    default = registry.DEFAULT
    paths = [path for entry in registry.ENGINES for path in (entry.driver, entry.backend)]
    paths += [default.engine, default.describer, default.dialect, default.store]
    return [
        "publishing.runtime.document",
        "publishing.store.document",
        f"sqlalchemy.dialects.{default.name}",
        *(path.partition(":")[0] for path in paths if path),
    ]
