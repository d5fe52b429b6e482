"""One Spark session for the whole folder, which also serves Spark Connect on a loopback port."""

import importlib.util
import os
import shutil
import socket
import sys

import pytest

from tests.conftest import absent

FULL = bool(os.environ.get("XSLT2SQL_TEST_SPARK"))


@pytest.fixture(scope="session")
def full():
    if not FULL:
        pytest.skip("set XSLT2SQL_TEST_SPARK=1 for the slow Spark tests")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    if not all(map(importlib.util.find_spec, ("pyspark", "pyarrow", "grpc"))):
        absent("the spark extra is not installed")
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        absent("Spark needs Java")
    import pyspark

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    # The workers of a local cluster look for these.
    os.environ.setdefault("SPARK_HOME", os.path.dirname(pyspark.__file__))
    os.environ.setdefault("SPARK_SCALA_VERSION", "2.13")
    quick = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"
    settings = {
        "driver.host": "127.0.0.1",
        "driver.bindAddress": "127.0.0.1",
        "driver.extraJavaOptions": quick,
        "executor.extraJavaOptions": quick,
        "ui.enabled": "false",
        "ui.showConsoleProgress": "false",
        "sql.shuffle.partitions": "3",
        "sql.adaptive.coalescePartitions.enabled": "false",  # or a small result is one partition
        "sql.session.timeZone": "Asia/Tokyo",
        "sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "connect.grpc.binding.address": "127.0.0.1",
        "connect.grpc.binding.port": str(port),
    }
    builder = pyspark.sql.SparkSession.builder.master("local-cluster[2,1,1024]" if FULL else "local[1]")
    with builder.config(
        map={f"spark.{key}": value for key, value in settings.items()}
    ).getOrCreate() as session:
        yield session


@pytest.fixture(scope="session")
def address(spark):
    return f"sc://127.0.0.1:{spark.conf.get('spark.connect.grpc.binding.port')}"
