"""QTrees, the intermediate form: what a program reads and writes, as loops over tables."""
