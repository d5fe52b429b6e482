"""Writing a view in Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, TypeAlias

import sqlalchemy as sa
from lxml import etree
from sqlalchemy.engine.default import StrCompileDialect
from sqlalchemy.sql import visitors

from viewtree.errors import ViewError
from viewtree.names import VIEW_NAMESPACE

_Sql: TypeAlias = "str | sa.ClauseElement | sa.orm.QueryableAttribute[Any]"


def element(
    name: str,
    /,
    *content: _Sql | etree._Element,
    attributes: Mapping[str, _Sql] | None = None,
    rows: _Sql | type | sa.orm.util.AliasedClass[Any] | None = None,
    on: _Sql | None = None,
    where: _Sql | None = None,
    key: _Sql | Sequence[_Sql] | None = None,
    order: _Sql | Sequence[_Sql] | None = None,
    null: str | None = None,
    type: str | None = None,
    namespaces: Mapping[str | None, str] | None = None,
) -> etree._Element:
    """An element of a view, to nest in another or to give to `read_view`.

    `rows` is `v:from`, and the other keywords are the `v:` attributes of their names. Each takes text, as a
    view file has it, or a SQLAlchemy table, mapped class or expression. A name in a namespace is
    `{uri}local`, and the name `v:repeat` makes that element.
    """
    settings = {
        "from": rows,
        "on": on,
        "where": where,
        "key": key,
        "order": order,
        "null": null,
        "type": type,
    }
    texts = {
        f"{{{VIEW_NAMESPACE}}}{setting}": ", ".join(
            _sql(item, as_rows=setting == "from")
            for item in (value if isinstance(value, list | tuple) else [value])
        )
        for setting, value in settings.items()
        if value is not None
    }
    texts |= {attribute: _template(value) for attribute, value in (attributes or {}).items()}
    items = [item if isinstance(item, etree._Element) else _template(item) for item in content]
    tag = f"{{{VIEW_NAMESPACE}}}repeat" if name == "v:repeat" else name
    try:
        node = etree.Element(tag, nsmap={"v": VIEW_NAMESPACE, **(namespaces or {})})
        node.attrib.update(texts.items())
        _fill(node, items)
    except ValueError as error:
        raise ViewError(f"the element {name} cannot be written as XML: {error}") from None
    return node


def _fill(node: etree._Element, items: Sequence[str | etree._Element]) -> None:
    last = None
    for item in items:
        if not isinstance(item, str):
            last = item if item.getparent() is None else deepcopy(item)  # lxml would move it
            last.tail = None
            node.append(last)
        elif last is not None:
            last.tail = (last.tail or "") + item
        else:
            node.text = (node.text or "") + item


def _template(value: _Sql) -> str:
    return value if isinstance(value, str) else f"{{{_sql(value)}}}"


def _sql(value: Any, *, as_rows: bool = False) -> str:
    if isinstance(value, str):
        return value
    found = sa.inspect(value, raiseerr=False)
    clause = found.__clause_element__() if hasattr(found, "__clause_element__") else found
    if not isinstance(clause, sa.FromClause if as_rows else sa.ColumnElement | sa.Select | sa.TextClause):
        wanted = "table" if as_rows else "expression"
        raise ViewError(
            f"expected text or a SQLAlchemy {wanted}, found {type(value).__name__}",
            hint='make a table of a query with .subquery("name")' if as_rows else None,
        )
    parts = list(visitors.iterate(clause))
    for part in parts:
        if isinstance(part, sa.BindParameter) and part.required:
            raise ViewError(f"a view takes no parameters: {part.key}", hint="filter in the stylesheet")
    if isinstance(clause, sa.FromClause):
        # Each piece is compiled alone, so two unnamed ones would be given the same name.
        if any(getattr(table, "name", "").startswith("%(") for table in _joined(clause)):
            raise ViewError("an alias or a subquery needs a name", hint='write .alias("name")')
        return _compiled(clause)
    # SQLAlchemy correlates a subquery only inside a query, so put it in one that has every table.
    tables = [part.table for part in parts if isinstance(part, sa.ColumnClause) and part.table is not None]
    around: sa.Select[Any] = sa.select(sa.literal_column("1")).select_from(*dict.fromkeys(tables))
    inner = clause.scalar_subquery() if isinstance(clause, sa.Select) else clause
    return _compiled(around.order_by(inner)).removeprefix(f"{_compiled(around)} ORDER BY ")


def _joined(clause: sa.FromClause) -> list[sa.FromClause]:
    return _joined(clause.left) + _joined(clause.right) if isinstance(clause, sa.Join) else [clause]


def _compiled(clause: sa.ClauseElement) -> str:
    options = {"literal_binds": True, "asfrom": isinstance(clause, sa.FromClause)}
    try:
        return str(clause.compile(dialect=StrCompileDialect(paramstyle="named"), compile_kwargs=options))
    except sa.exc.InvalidRequestError as error:
        raise ViewError(
            "a subquery over several tables does not say which belong to the enclosing rows",
            hint="name those with .correlate(TABLE), or write .correlate(None)",
        ) from error
    except sa.exc.CompileError as error:
        raise ViewError(f"the expression cannot be written as SQL: {error}") from error
