"""Reading a view file: its SQL is parsed, its names are resolved and its types are inferred."""
