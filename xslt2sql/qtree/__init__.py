"""QTrees: what a stylesheet reads and writes, as loops over tables. `xslt.translate` builds them."""
