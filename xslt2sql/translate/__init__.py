"""Translation: each single-call path of the program becomes a QTree."""
