"""XPath expressions as terms and node-sets."""
