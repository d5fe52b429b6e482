"""Generic stylesheets on an exporter's XML, beside that exporter piped to xsltproc."""
