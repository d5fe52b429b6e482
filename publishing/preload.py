"""Names load on first use, which a pool of forked workers would pay for in every one of them."""

import gc
import os
import sys
import threading
from importlib import import_module

_MODULES = (
    "publishing.runtime.document",
    "publishing.store.document",
    "sqlalchemy.dialects.sqlite",
    "xslt2sql.dialects.sqlite",
)


def preload_before_fork() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_preload)


def _preload() -> None:
    # Only a process that has loaded the compiler is likely to want the rest. It has also loaded the standard
    # modules that have fork hooks of their own. Another thread might hold a lock that an import needs.
    if "xslt2sql.compiler" not in sys.modules or threading.active_count() > 1:
        return
    if missing := [name for name in _MODULES if name not in sys.modules]:
        for name in missing:
            import_module(name)
        gc.collect()  # or a full collection would fall due in each child
