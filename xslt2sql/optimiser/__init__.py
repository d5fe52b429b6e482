"""Rewrites that know no engine. A file or a folder is a pass and bears its name. None changes the answer."""
