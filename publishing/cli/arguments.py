"""The commands and their options."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from publishing.cli import serve, store
from publishing.cli.terminal import without_passwords
from viewtree import registry

DATABASE_VARIABLE = "XSLT2SQL_DATABASE"

_LITERAL = "\0"  # marks a word that is a value even if it starts with a dash; no real argument can hold it
_EPILOG = """\
examples:
  xslt2sql view shop.db --nest > shop.view.xml
  xslt2sql transform report.xsl shop.db --view shop.view.xml -o report.html
  xslt2sql xpath 'count(//row)' postgresql://user@host/shop

exit codes:
  0 success                  5 the stylesheet is in error, or refused
  1 verify found a change    6 the database, view or document is at fault
  2 a wrong call             9 an internal error
  4 unreadable stylesheet   10 xsl:message terminated   11 cannot write"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = without_passwords(message.replace(_LITERAL, ""))
        self.exit(2, f"{self.prog}: {message}\n  hint: see {self.prog} --help\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *rest: Any, **more: Any) -> None:
        from importlib.metadata import version

        print(f"xslt2sql {version('xslt2sql')}")
        parser.exit()


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser, words = _parser(), list(argv)
    if not words:
        parser.exit(2, parser.format_help())
    for index, word in enumerate(words[:-2]):
        if word in ("--param", "--stringparam") and not words[index + 1].startswith("-"):
            words[index + 2] = _LITERAL + words[index + 2]
    for index, word in enumerate(words if words[0] == "edit" else ()):
        values = slice(index + 1, index + 1 + len(store.CHANGES.get(word, [()])[0]))
        words[values] = [_LITERAL + value for value in words[values]]
    args, extra = parser.parse_known_args(words)
    if getattr(args, "database", "") is None:
        # argparse gives up on an optional positional as soon as an option comes before it.
        given = extra and not extra[0].startswith("-")
        args.database = extra.pop(0) if given else os.environ.get(DATABASE_VARIABLE)
    command = getattr(args, "parser", parser)
    if extra:
        command.error(f"unrecognized arguments: {' '.join(extra)}")
    if not getattr(args, "database", True):
        command.error(f"give a DATABASE, or set {DATABASE_VARIABLE}")
    if command is not parser:
        _check_document(command, args)
    return args


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xslt2sql",
        description="Run an XSLT 1.0 stylesheet on a relational database, as one SQL statement.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("-V", "--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, text: str, subject: str | None, *groups: Callable[[_Parser], None]) -> _Parser:
        added: _Parser = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        if subject:
            added.add_argument(subject, metavar=subject.upper())
        for group in (_database, *groups):
            group(added)
        added.set_defaults(parser=added, run=lambda args: _run(name, args))
        return added

    compiling = (_document, _parameters, _maxdepth, _characters)
    transform = command("transform", "run a stylesheet", "stylesheet", *compiling, _running, _output)
    transform.add_argument("--strict", action="store_true", help="never fall back to libxslt")
    command(
        "sql", "print the statement, with parameters inlined", "stylesheet", *compiling, _dialect, _output
    )
    explain = command("explain", "print the stages of compiling", "stylesheet", *compiling, _dialect, _output)
    explain.add_argument(
        "--stage", choices=("program", "graph", "paths", "qtrees", "sql"), help="only this one"
    )
    command("verify", "compare the statement's result with libxslt's", "stylesheet", *compiling, _running)
    publish = command(
        "publish", "write the database as an XML document", None, _document, _characters, _running, _output
    )
    for each in (transform, publish):
        each.add_argument("--parts", metavar="FOLDER", help="on Spark, let the executors write part files")
    xpath = command(
        "xpath",
        "evaluate an XPath expression",
        "expression",
        _document,
        _parameters,
        _characters,
        _running,
        _output,
    )
    store.namespaces(xpath)
    view = command("view", "print a view file to start from", None, _output)
    view.add_argument("--view", metavar="PRESET", help="the preset to print (default: tables)")
    view.add_argument("--nest", action="store_true", help="nest rows by their foreign keys")
    _rows(view)
    command("schema", "print an XML Schema of the document", None, _document, _output)
    serve.add_options(command("serve", "edit and serve stylesheets over HTTP", None, _document, _characters))
    store.add_commands(commands)
    return parser


def _run(name: str, args: argparse.Namespace) -> object:
    return import_module("publishing.cli.commands").COMMANDS[name](args)


def _database(parser: _Parser) -> None:
    text = f"a URL, the path of a SQLite or DuckDB file, or a Spark address (default: ${DATABASE_VARIABLE})"
    parser.add_argument("database", nargs="?", metavar="DATABASE", help=text)


def _document(parser: _Parser) -> None:
    group = parser.add_argument_group("which document")
    presets = "tables (the default), mysqldump, postgres, rowset, dataset or access"
    group.add_argument("--view", metavar="FILE_OR_PRESET", help=f"a view file, or a preset: {presets}")
    _rows(group)
    group.add_argument("--document", metavar="NAME", help="a stored document")
    group.add_argument("--revision", type=_positive(int), metavar="N", help="that version of it")
    group.add_argument(
        "--at", type=store.moment, metavar="TIME", help="the version it had at that time, in ISO 8601"
    )


def _rows(group: argparse._ActionsContainer) -> None:
    group.add_argument("--table", action="append", default=[], help="only this table of a preset; repeatable")
    group.add_argument("--query", metavar="SQL", help="a SELECT that gives a preset's rows")
    text = "on Spark, a Parquet or CSV table, or a folder of them; repeatable"
    group.add_argument("--data", action="append", default=[], metavar="PATH", help=text)
    group.add_argument("--keys", metavar="DATABASE", help="on Spark, take the tables' keys from here")


def _check_document(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    given = {name for name, value in vars(args).items() if value is not None and value != []}
    for first, second in (
        ("table", "query"),
        *(("document", name) for name in ("view", "table", "query", "data", "keys")),
        ("output", "parts"),
        ("revision", "at"),
    ):
        if {first, second} <= given:
            parser.error(f"--{first} and --{second} cannot be used together")
    if given & {"revision", "at"} and "document" not in given:
        parser.error("--revision and --at need --document")


def _parameters(parser: _Parser) -> None:
    for option, value, text in (
        ("--param", "XPATH", "set a parameter to the value of an expression"),
        ("--stringparam", "VALUE", "set a parameter to a string"),
    ):
        parser.add_argument(
            option, nargs=2, action=_Parameter, dest="params", metavar=("NAME", value), help=text
        )
    parser.add_argument("--no-files", dest="files", action="store_false", help="let it read no other file")


class _Parameter(argparse.Action):
    """Keeps (is XPath, text) by name. The last mention of a name wins."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option: Any = None) -> None:
        name, text = values
        entry = (self.option_strings == ["--param"], text.removeprefix(_LITERAL))
        namespace.params = {**(namespace.params or {}), name: entry}


def _maxdepth(parser: _Parser) -> None:
    text = "the deepest recursion allowed (default: 3000)"
    parser.add_argument("--maxdepth", type=_positive(int), default=3000, metavar="N", help=text)


def _characters(parser: _Parser) -> None:
    text = "what to do with characters that XML forbids (default: error)"
    parser.add_argument("--invalid-chars", choices=("error", "strip", "replace"), default="error", help=text)
    parser.add_argument("--timing", action="store_true", help="print how long each step took")


def _running(parser: _Parser) -> None:
    parser.add_argument("--timeout", type=_positive(float), metavar="SECONDS", help="give up after this long")


def _dialect(parser: _Parser) -> None:
    names = [name for entry in registry.ENGINES for name in entry.names]
    *others, last = (entry.display_name for entry in registry.ENGINES)
    text = f"write SQL for {', '.join(others)} or {last} (default: the database's)"
    parser.add_argument("--dialect", choices=names, metavar="NAME", help=text)


def _output(parser: _Parser) -> None:
    text = "write here, and only on success; .gz compresses"
    parser.add_argument("-o", "--output", metavar="FILE", help=text)


def _positive(kind: type[int] | type[float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not kind(text) > 0:
            raise argparse.ArgumentTypeError(f"{text} is not above 0")
        return kind(text)

    return number
