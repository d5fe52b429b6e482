"""Opening, copying and stopping Spark sessions: all that differs between classic Spark and Spark Connect."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from publishing.errors import DatabaseError, install_hint
from viewtree.engines.spark.describer import error_message
from viewtree.errors import Error, Place

Spark = Any  # a classic or a Connect SparkSession, which share no base class

_QUIET = {"spark.ui.showConsoleProgress": "false", "spark.log.level": "OFF"}
_LOCAL = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
}
_INHERITED = ("spark.scheduler.pool", "spark.jobGroup.id", "spark.job.description")


@contextmanager
def spark_errors(name: str = "Spark") -> Iterator[None]:
    """Failures reach Python as errors of pyspark, py4j, gRPC or a socket, which have no common base."""
    try:
        yield
    except Error:
        raise
    except ImportError as error:
        raise DatabaseError(
            f"the driver for Spark is not installed: {error_message(error)}", hint=install_hint("spark")
        ) from None
    except Exception as error:
        text = error_message(error)
        hint = "Spark needs Java 17 or later, on PATH or in JAVA_HOME" if "JAVA_GATEWAY" in text else None
        raise DatabaseError(text, Place(name), hint) from None


def open_session(address: str) -> tuple[Spark, bool]:
    """A session on a master or a Connect server, and whether `stop_session` should end it."""
    with spark_errors(address.partition(";")[0]):  # a Connect address may go on with a token
        from pyspark.sql import SparkSession

        if address.startswith("sc://"):
            return _connect(address), True
        from pyspark import SparkContext

        if running := SparkContext._active_spark_context:
            if running.master != address:
                raise DatabaseError(
                    f"this process already runs Spark on {running.master}", hint="pass its SparkSession"
                )
            return SparkSession.builder.getOrCreate(), False
        local = address.startswith("local")
        if local:
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        builder = SparkSession.builder.master(address).appName("xslt2sql")
        # Other documents may come to share it, so it lasts as long as the process.
        return builder.config(map={**_QUIET, **(_LOCAL if local else {})}).getOrCreate(), False


def _connect(address: str) -> Spark:
    from pyspark.sql.connect.session import SparkSession

    session = SparkSession(address)
    # By default the client tries for ten minutes to reach a server that is not there.
    policies = session.client.get_retry_policies()
    session.client.set_retry_policies([])
    session.version  # noqa: B018
    session.client.set_retry_policies(policies)
    return session


def is_classic(session: Spark) -> bool:
    return not type(session).__module__.startswith("pyspark.sql.connect")


@contextmanager
def copied(session: Spark) -> Iterator[Spark]:
    """A session with the same settings and temporary views, in which ours can be set unseen."""
    if is_classic(session):
        yield type(session)(session.sparkContext, session._jsparkSession.cloneSession())
        return
    copy = session.cloneSession()
    try:
        yield copy
    finally:
        stop_session(copy)


def stop_session(session: Spark) -> None:
    """Release a Connect session. Its own `stop` would also end a server that this process started."""
    with suppress(Exception):
        session.client.set_retry_policies([])
        session.client.release_session()
        session.client.close()


def thread_properties(session: Spark) -> dict[str, str]:
    """How the calling thread wants its jobs scheduled and shown."""
    if not is_classic(session):
        return {}
    return {key: value for key in _INHERITED if (value := session.sparkContext.getLocalProperty(key))}


def tag_thread(session: Spark, tag: str, properties: dict[str, str]) -> None:
    """Mark the jobs that this thread starts from now on."""
    if not is_classic(session):
        session.addTag(tag)
        return
    # A classic session's own tags miss the jobs of an iterator, which start outside the query.
    session.sparkContext.addJobTag(tag)
    session.sparkContext.setInterruptOnCancel(True)
    for key, value in properties.items():
        session.sparkContext.setLocalProperty(key, value)


def cancel_tag(session: Spark, tag: str) -> None:
    with suppress(Exception):  # if Spark is out of reach, the job fails by itself
        if is_classic(session):
            session.sparkContext.cancelJobsWithTag(tag)
        else:
            session.interruptTag(tag)
