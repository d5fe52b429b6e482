"""Running a compiled statement or the fallback, and streaming its result."""
