"""Look for a constant in a text with LIKE, where the engine can then estimate how many rows pass.

contains(name, 'a_b')   ->   like(name, '%a\\_b%')
"""

from __future__ import annotations

import re

from viewtree.tables import Family
from xslt2sql.dialects import Dialect
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.ir import IRNode
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.terms import Col, Const, Op, Spell, const

_PATTERNS = {"starts_with": "{}%", "contains": "%{}%"}


def match_with_like(items: Items, dialect: Dialect) -> Items:
    return bottom_up(items, _as_like, (Spell,)) if dialect.has("like") else items


def _as_like(node: IRNode) -> IRNode:
    match node:
        case Op(name, (Spell(Col() as column) as text, Const(str(part)))) if name in _PATTERNS:
            if column.value_type.family is Family.TEXT:
                pattern = _PATTERNS[name].format(re.sub(r"[\\%_]", r"\\\g<0>", part))
                return Op("like", (text, const(pattern)), Type.BOOLEAN, node.nullable)
    return node
