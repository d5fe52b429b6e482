"""Stylesheets of any depth, where to copy each call or mention would double the statement at each level."""

from __future__ import annotations

from collections.abc import Callable

TABLES = (
    "CREATE TABLE part (id INTEGER PRIMARY KEY, name VARCHAR(20) NOT NULL, price INTEGER NOT NULL)",
    "INSERT INTO part VALUES " + ", ".join(f"({n}, 'p{n}', {n * n % 23})" for n in range(1, 13)),
)
VIEW = (
    '<parts xmlns:v="urn:xslt2sql:view"><part v:from="part" id="{id}" name="{name}" price="{price}"/></parts>'
)


def _sheet(declarations: str, body: str) -> bytes:
    return (
        '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">'
        f'{declarations}<xsl:template match="/"><out>{body}</out></xsl:template></xsl:stylesheet>'
    ).encode()


def _each(body: str) -> str:
    return f'<xsl:for-each select="//part">{body}</xsl:for-each>'


def _value(select: str) -> str:
    return f'<xsl:value-of select="{select}"/>'


def _variable(name: str, select: str) -> str:
    return f'<xsl:variable name="{name}" select="{select}"/>'


def _call(level: int, select: str) -> str:
    return (
        f'<xsl:call-template name="t{level}"><xsl:with-param name="n" select="{select}"/></xsl:call-template>'
    )


def _diamond(depth: int, branch: Callable[[str, str], str]) -> bytes:
    """Each template calls the next in two places, of which the rows choose one."""
    bodies = [
        f'<xsl:choose><xsl:when test="$n mod 3 = 1">{branch("a", _call(level + 1, "$n + @id"))}</xsl:when>'
        f"<xsl:otherwise>{branch('b', _call(level + 1, '$n + 1'))}</xsl:otherwise></xsl:choose>"
        for level in range(depth)
    ]
    templates = [
        f'<xsl:template name="t{level}"><xsl:param name="n"/>{body}</xsl:template>'
        for level, body in enumerate([*bodies, _value("concat(@name, $n)")])
    ]
    return _sheet("".join(templates), _each(_call(0, "number(@price)")))


def calls(depth: int) -> bytes:
    return _diamond(depth, lambda name, call: f"<{name}>{call}</{name}>")


def results(depth: int) -> bytes:
    """The caller computes with what the callee wrote."""
    used = _value("concat(substring($r, 2), substring($r, 1, 1))")
    return _diamond(depth, lambda name, call: f'<xsl:variable name="r">{call}</xsl:variable>{name}{used}')


def _node_sets(depth: int, first: str) -> str:
    above = "$v{0}[@price * 3 &gt; sum($v{0}/@price) div count($v{0})]"
    return _variable("v0", first) + "".join(_variable(f"v{n + 1}", above.format(n)) for n in range(depth))


def _numbers(depth: int, first: str) -> str:
    later = [
        _variable(f"v{n}", f"($v{n - 1} * $v{max(n - 2, 0)} + $v{n - 1}) mod 89") for n in range(1, depth + 1)
    ]
    return _variable("v0", first) + "".join(later)


def top_level_node_sets(depth: int) -> bytes:
    return _sheet(_node_sets(depth, "//part"), _value(f"count($v{depth})"))


def local_node_sets(depth: int) -> bytes:
    return _sheet("", _each(_node_sets(depth, "following-sibling::part") + _value(f"count($v{depth})")))


def top_level_numbers(depth: int) -> bytes:
    return _sheet(_numbers(depth, "count(//part)"), _value(f"$v{depth}"))


def local_numbers(depth: int) -> bytes:
    return _sheet("", _each(_numbers(depth, "number(@price)") + _value(f"concat($v{depth}, ' ')")))


FAMILIES = (calls, results, top_level_node_sets, local_node_sets, top_level_numbers, local_numbers)
