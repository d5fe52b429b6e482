"""The functional program, its call graph, and its single-call paths."""
