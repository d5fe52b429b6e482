"""From optimised QTrees to one sqlglot tree."""
