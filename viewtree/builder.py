"""Writing a view in Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import sqlalchemy as sa
from lxml import etree
from sqlalchemy.engine.default import StrCompileDialect

from viewtree.names import VIEW_NAMESPACE

_Sql: TypeAlias = "str | sa.ClauseElement | sa.orm.QueryableAttribute[Any]"


def element(
    name: str,
    /,
    *content: _Sql | etree._Element,
    attributes: Mapping[str, _Sql] | None = None,
    rows: _Sql | type | None = None,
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
    `{uri}local`.
    """
    node = etree.Element(name, nsmap={"v": VIEW_NAMESPACE, **(namespaces or {})})
    settings = {
        "from": rows,
        "on": on,
        "where": where,
        "key": key,
        "order": order,
        "null": null,
        "type": type,
    }
    for setting, value in settings.items():
        if value is not None:
            items = value if isinstance(value, list | tuple) else [value]
            node.set(f"{{{VIEW_NAMESPACE}}}{setting}", ", ".join(_sql(item) for item in items))
    for attribute, value in (attributes or {}).items():
        node.set(attribute, _template(value))
    last = None
    for item in content:
        if isinstance(item, etree._Element):
            node.append(last := item)
        elif last is not None:
            last.tail = (last.tail or "") + _template(item)
        else:
            node.text = (node.text or "") + _template(item)
    return node


def _template(value: _Sql) -> str:
    return value if isinstance(value, str) else f"{{{_sql(value)}}}"


def _sql(value: Any) -> str:
    if isinstance(value, str):
        return value
    clause = sa.inspect(value).selectable if isinstance(value, type) else value
    clause = clause.__clause_element__() if hasattr(clause, "__clause_element__") else clause
    if isinstance(clause, sa.Select):
        clause = clause.scalar_subquery()
    options = {"literal_binds": True, "asfrom": isinstance(clause, sa.FromClause)}
    return str(clause.compile(dialect=StrCompileDialect(paramstyle="named"), compile_kwargs=options))
