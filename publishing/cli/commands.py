"""What each command does."""

from __future__ import annotations

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import publishing
import viewtree
import xslt2sql
from publishing.cli.terminal import report, timed
from publishing.drivers.base import SHORT_LIVED
from publishing.runtime.document import Document, open_backend
from publishing.runtime.outputs import output_errors, replacing, write_all
from publishing.runtime.plans import optimising, parameters
from publishing.runtime.progress import progress
from publishing.runtime.result import Result
from xslt2sql.statement import Expression, Statement, Value

_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_STRING = re.compile(r"'[^']*'|\"[^\"]*\"")


def transform(args: Namespace) -> int:
    with open_document(args) as document:
        with timed("Compiling the stylesheet", args.timing):
            result = document.transform(
                Path(args.stylesheet),
                strict=args.strict,
                maxdepth=args.maxdepth,
                timeout=args.timeout,
                on_message=report,
                **_options(args),
            )
        return _write(result, args)


def publish(args: Namespace) -> int:
    with open_document(args) as document:
        with timed("Compiling the view", args.timing):
            result = document.publish(invalid_chars=args.invalid_chars, timeout=args.timeout)
        return _write(result, args)


def xpath(args: Namespace) -> int:
    with open_document(args) as document:
        with timed("Compiling the expression", args.timing):
            result = document.select(
                args.expression,
                namespaces=document.namespaces | dict(args.namespace),
                timeout=args.timeout,
                **_options(args),
            )
        return _write(result, args)


def verify(args: Namespace) -> int:
    with open_document(args) as document, timed("Verifying", args.timing), progress("verifying", unit=None):
        verdict = document.verify(
            Path(args.stylesheet), maxdepth=args.maxdepth, timeout=args.timeout, **_options(args)
        )
    _print(str(verdict), None)
    return 0 if verdict else 1


def sql(args: Namespace) -> int:
    return _print(_compile(args).sql, args.output)


def explain(args: Namespace) -> int:
    return _print(_compile(args).explain(args.stage), args.output)


def view(args: Namespace) -> int:
    with open_backend(args.database, args.data, args.keys).catalogue() as catalogue:
        preset = args.view or "tables"
        text = viewtree.view_text(catalogue, preset, nest=args.nest, tables=args.table, query=args.query)
    return _print(text, args.output)


def schema(args: Namespace) -> int:
    with open_document(args) as document:
        return _print(viewtree.schema_text(document.view), args.output)


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command for command in (transform, publish, xpath, verify, sql, explain, view, schema)
}


def open_document(args: Namespace) -> Document:
    with timed("Reading the view", getattr(args, "timing", False)):
        if args.document is not None:
            return publishing.Store(args.database).document(args.document, version=args.revision, at=args.at)
        view = args.view or "tables"
        token = SHORT_LIVED.set(not getattr(args, "lasting", False))
        try:
            return Document(
                args.database, view, tables=args.table, query=args.query, data=args.data, keys=args.keys
            )
        finally:
            SHORT_LIVED.reset(token)


def _options(args: Namespace) -> dict[str, Any]:
    params = {
        name: _value(text) if is_xpath else text for name, (is_xpath, text) in (args.params or {}).items()
    }
    return {
        "params": parameters(params, args.invalid_chars),
        "files": args.files,
        "invalid_chars": args.invalid_chars,
    }


def _value(expression: str) -> Value | Expression:
    """A literal becomes a value, which is bound and not compiled."""
    text = expression.strip(" \t\r\n")
    if _NUMBER.fullmatch(text):
        return float(text)
    return text[1:-1] if _STRING.fullmatch(text) else Expression(expression)


def _compile(args: Namespace) -> Statement:
    with open_document(args) as document, timed("Compiling the stylesheet", args.timing):
        statement = xslt2sql.compile(
            Path(args.stylesheet),
            document.view,
            args.dialect,
            maxdepth=args.maxdepth,
            optimise=optimising(),
            **_options(args),
        )
    for notice in statement.warnings:
        report(f"xslt2sql: warning: {notice}")
    return statement


def _write(result: Result, args: Namespace) -> int:
    output = None if args.output == "-" else args.output
    with timed("Running and writing", args.timing):
        if getattr(args, "parts", None) is not None:
            result.write_parts(args.parts)
        elif output is None or output.endswith(("/", os.sep)):
            # Progress would be mixed up with a result that goes to the same terminal.
            result.write(sys.stdout.buffer, folder=output, progress=not sys.stdout.isatty())
        else:
            result.write(output, progress=True)
    return 0


def _print(text: str, output: str | None) -> int:
    data = (text.removesuffix("\n") + "\n").encode(errors="backslashreplace")
    if output is None or output == "-":
        with output_errors("<stdout>"):
            write_all(sys.stdout.buffer, data)
            sys.stdout.buffer.flush()
    else:
        with replacing(Path(output)) as file:
            file.write(data)
    return 0
