"""Calls that are not inlined become call frames: the rows of a recursive clause."""
