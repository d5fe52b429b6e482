"""The speed benchmark: the product, hand-written SQL and two XSLT processors on TPC-H data."""
