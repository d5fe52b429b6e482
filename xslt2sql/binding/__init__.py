"""Binding: each XPath node as table instances, and each axis as joins."""
