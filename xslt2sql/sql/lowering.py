"""The writer that lowers terms and clauses, each of which may hold the other."""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.qtree.clauses import Clauses
from xslt2sql.qtree.terms import Col, Term, Var
from xslt2sql.sql import clauses, expressions
from xslt2sql.sql.blocks import Block
from xslt2sql.sql.writer import Writer


class Lowering(Writer):
    def term(self, term: Term, block: Block) -> exp.Expr:
        if block.computed and term in block.computed:
            return block.computed[term]
        if type(term) is Col or type(term) is Var:
            return block.resolve(term)
        tree = expressions.LOWER[type(term)](self, term, block)
        self.movable[id(tree)] = tree
        return tree

    def clauses(self, steps: Clauses, block: Block) -> Block:
        return clauses.lower(self, steps, block)
