"""The commands for stored documents. Nothing heavy is imported until one runs."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import publishing

if TYPE_CHECKING:
    from publishing.store import Store, Version

# Each is the method of `Edit` with that name.
CHANGES = {
    "--insert-before": (("XPATH", "XML"), "insert before each node"),
    "--insert-after": (("XPATH", "XML"), "insert after each node"),
    "--prepend": (("XPATH", "XML"), "insert inside each element, at the start"),
    "--append": (("XPATH", "XML"), "insert inside each element, at the end"),
    "--replace": (("XPATH", "XML"), "replace each node"),
    "--set-value": (("XPATH", "TEXT"), "set the string value of each node"),
    "--set-attribute": (("XPATH", "NAME", "TEXT"), "add or change an attribute of each element"),
    "--delete": (("XPATH",), "delete each node"),
}

_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_ESCAPES = str.maketrans({"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"})

_Command = Callable[["Store", argparse.Namespace], None]


def add_commands(commands: argparse._SubParsersAction[Any]) -> None:
    def command(name: str, run: _Command, text: str, usage: str | None = None) -> argparse.ArgumentParser:
        added: argparse.ArgumentParser = commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", usage=usage
        )
        added.set_defaults(parser=added, database=None, run=lambda args: _run(run, args))
        return added

    def operands(parser: argparse.ArgumentParser, named: bool = True) -> None:
        if named:
            parser.add_argument("name", metavar="NAME", help="a stored document")
        text = "a URL, or the path of a SQLite or DuckDB file (default: $XSLT2SQL_DATABASE)"
        parser.add_argument("database", nargs="?", metavar="DATABASE", help=text)

    usage = "%(prog)s [-h] FILE... [DATABASE] [--name NAME]"
    load = command("load", _load, "store XML documents in tables", usage=usage)
    text = "XML files, or - for standard input, and then the database"
    load.add_argument("files", nargs="+", action=_Files, metavar="FILE", help=text)
    load.add_argument("--name", help="the document's name (default: the file's, without its extension)")

    operands(command("list", _list, "list the stored documents"), named=False)
    operands(command("remove", _remove, "remove a stored document with its history"))

    edit = command("edit", _edit, "change a stored document, in one transaction")
    operands(edit)
    group = edit.add_argument_group("changes, made in the order given")
    for option, (values, text) in CHANGES.items():
        group.add_argument(
            option, nargs=len(values), action=_Change, dest="changes", metavar=values, help=text
        )
    namespaces(edit)
    edit.add_argument("--missing-ok", action="store_true", help="allow an XPath that selects nothing")
    edit.add_argument("--if-revision", type=int, metavar="N", help="refuse unless N is the current version")

    history = command("history", _history, "list the versions of a stored document")
    operands(history)
    history.add_argument("--xpath", metavar="EXPRESSION", help="add this expression's value on each version")
    namespaces(history)
    history.add_argument("--since", type=moment, metavar="TIME", help="only versions in force then or later")
    history.add_argument("--until", type=moment, metavar="TIME", help="only versions that began before then")

    vacuum = command("vacuum", _vacuum, "remove past versions of stored documents")
    operands(vacuum, named=False)
    vacuum.add_argument("--document", dest="name", metavar="NAME", help="only of this one")
    vacuum.add_argument("--before", type=moment, metavar="TIME", help="only versions that had ended by then")
    text = "keep the last version of each interval, such as 15min, 1h, 1d or 4w"
    vacuum.add_argument("--every", type=_interval, metavar="INTERVAL", help=text)


def namespaces(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--namespace",
        nargs=2,
        action="append",
        default=[],
        metavar=("PREFIX", "URI"),
        help="declare a prefix",
    )


class _Files(argparse.Action):
    """The last word is the database, unless it is the only one or is plainly XML."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option: Any = None) -> None:
        if len(values) > 1 and values[-1] != "-" and not values[-1].lower().endswith((".xml", ".gz")):
            namespace.database = values.pop()
        namespace.files = values


class _Change(argparse.Action):
    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option: Any = None) -> None:
        method = self.option_strings[0].removeprefix("--").replace("-", "_")
        # `parse` puts a NUL before each value, so that it may start with a dash.
        change = (method, [value.removeprefix("\0") for value in values])
        namespace.changes = [*(namespace.changes or ()), change]


def moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2026-03-31, 2026-03-31T14:30 or 2026-03-31T14:30:00Z"
        ) from None


def _interval(text: str) -> timedelta:
    match = re.fullmatch(rf"([1-9][0-9]{{0,6}})?({'|'.join(_UNITS)})", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of s, min, h, d or w, such as 12h")
    return timedelta(**{_UNITS[match[2]]: int(match[1] or 1)})


def _run(command: _Command, args: argparse.Namespace) -> int:
    with publishing.Store(args.database) as store:
        command(store, args)
    return 0


def _load(store: Store, args: argparse.Namespace) -> None:
    from publishing.store.source import default_name

    if args.name is not None and len(args.files) > 1:
        args.parser.error("--name needs a single file")
    if args.name is None and "-" in args.files:
        args.parser.error("standard input needs --name")
    named: dict[str, str] = {}
    for file in args.files:
        name = default_name(file) if args.name is None else args.name
        if named.setdefault(name, file) != file:
            args.parser.error(f"{named[name]} and {file} would both be named {name!r}; load each with --name")
    for name, file in named.items():
        _print([_fields(store.load(sys.stdin.buffer if file == "-" else file, name, progress=True))])


def _list(store: Store, args: argparse.Namespace) -> None:
    from publishing.drivers import open_engine

    open_engine(args.database).dispose()  # a mistyped file is an error here, not an empty store
    _print(map(_fields, store.documents()))


def _remove(store: Store, args: argparse.Namespace) -> None:
    store.remove(args.name)


def _edit(store: Store, args: argparse.Namespace) -> None:
    if not args.changes:
        args.parser.error(f"give at least one of {', '.join(CHANGES)}")
    with store.edit(
        args.name, namespaces=dict(args.namespace), missing_ok=args.missing_ok, if_version=args.if_revision
    ) as edit:
        for number, (method, values) in enumerate(args.changes, 1):
            try:
                getattr(edit, method)(*values)
            except publishing.Error as error:
                if len(args.changes) > 1:
                    error.reason = f"change {number} (--{method.replace('_', '-')}): {error.reason}"
                raise
    _print([_fields(edit.version)])


def _history(store: Store, args: argparse.Namespace) -> None:
    if args.xpath is None:
        _print(map(_fields, store.history(args.name, since=args.since, until=args.until)))
        return
    for version, value in store.xpath_history(
        args.name, args.xpath, since=args.since, until=args.until, namespaces=dict(args.namespace)
    ):
        values = value if isinstance(value, list) else [_spelled(value)]
        _print([[*_fields(version), *(text.translate(_ESCAPES) for text in values)]])


def _vacuum(store: Store, args: argparse.Namespace) -> None:
    if args.before is None and args.every is None:
        args.parser.error("give --before, --every or both")
    _print(map(_fields, store.vacuum(args.name, before=args.before, every=args.every)))


def _fields(version: Version) -> list[str]:
    from publishing.store.versions import spell

    def time(moment: datetime | None) -> str:
        return spell(moment) if moment else "-"

    return [version.name, str(version.number), version.cause, time(version.start), time(version.end)]


def _spelled(value: bool | float | str) -> str:
    from decimal import Decimal

    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{Decimal(f'{value + 0:.{17 if value.is_integer() else 15}g}'):f}"
    return value


def _print(rows: Iterable[list[str]]) -> None:
    from publishing.runtime.outputs import output_errors

    with output_errors("<stdout>"):
        sys.stdout.buffer.write("".join("\t".join(row) + "\n" for row in rows).encode())
        sys.stdout.buffer.flush()
