"""Cycles of the call graph as recursive clauses."""
