"""How each engine describes its tables."""
