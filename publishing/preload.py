"""Names load on first use, which a pool of forked workers would pay for in every one of them."""

import gc
import os
import sys
import threading
from importlib import import_module

from viewtree import registry


def preload_before_fork() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_preload)


def _preload() -> None:
    # Only a process that has loaded the compiler is likely to want the rest. It has also loaded the standard
    # modules that have fork hooks of their own. Another thread might hold a lock that an import needs.
    if "xslt2sql.compiler" not in sys.modules or threading.active_count() > 1:
        return
    if missing := [name for name in _modules() if name not in sys.modules]:
        for name in missing:
            import_module(name)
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
