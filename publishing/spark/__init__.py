"""Running on Spark. Nothing here imports pyspark until a document is opened on it."""

from __future__ import annotations

import os
import re
import sys

_ADDRESS = re.compile(r"local(-cluster)?\[.*\]|(sc|spark|k8s)://.*")


def is_spark(database: object) -> bool:
    """Whether this is a session, a master or a Spark Connect address."""
    if isinstance(database, str):
        named = database in ("local", "yarn") and not os.path.exists(database)
        return named or bool(_ADDRESS.fullmatch(database))
    modules = (sys.modules.get(name) for name in ("pyspark.sql.session", "pyspark.sql.connect.session"))
    return any(module and isinstance(database, module.SparkSession) for module in modules)
