"""Choices that depend on what an engine can do. A file is a pass and bears its name."""
