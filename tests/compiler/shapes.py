"""Pieces of stylesheets, and a measure of the statements made from them."""

import re

BY_ID = '<xsl:key name="id" match="author" use="@id"/>'


def each(select, body):
    return f'<xsl:for-each select="{select}">{body}</xsl:for-each>'


def value(select):
    return f'<v><xsl:value-of select="{select}"/></v>'


def scans(sql, table):
    return len(re.findall(f'"{table}" AS', sql))
