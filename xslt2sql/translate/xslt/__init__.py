"""XSLT instructions as result trees."""
