"""A first stylesheet for a view: one of its elements as an HTML table."""

from __future__ import annotations

from collections import defaultdict
from html import escape
from xml.sax.saxutils import quoteattr

from publishing.web.tree import Entry, Tree

_MAX_COLUMNS = 6
_TEXT = """\
<xsl:stylesheet version="1.0"
    xmlns:xsl="http://www.w3.org/1999/XSL/Transform"{namespaces}>
  <xsl:output method="html" encoding="UTF-8"/>

  <xsl:param name="limit" select="20"/>

  <xsl:template match="/">
    <html>
      <head>
        <style>
          body {{ font: 15px system-ui; margin: 2rem }}
          table {{ border-collapse: collapse }}
          th, td {{ padding: .4rem .8rem; text-align: left }}
          td {{ border-top: 1px solid #8884 }}
        </style>
      </head>
      <body>
        <h1>{title}</h1>
        <table>
          <tr>
{headings}
          </tr>
          <xsl:apply-templates mode="row"
              select={select}/>
        </table>
      </body>
    </html>
  </xsl:template>

  <xsl:template match="*" mode="row">
    <tr>
{cells}
    </tr>
  </xsl:template>
</xsl:stylesheet>
"""


def starter(tree: Tree) -> str:
    fields: dict[int, list[Entry]] = defaultdict(list)
    for entry in tree.entries:
        if entry.sampled and entry.parent is not None:
            fields[entry.parent].append(entry)
    # The first element that stands for a table and has a few values, or failing that, the nearest thing.
    index = max(fields, key=lambda i: (bool(tree.entries[i].table), min(len(fields[i]), 3)), default=None)
    path = "/*" if index is None else tree.entries[index].path
    steps = ["name()"] if index is None else [entry.step for entry in fields[index][:_MAX_COLUMNS]]
    namespaces = "".join(f"\n    xmlns:{prefix}={quoteattr(uri)}" for prefix, uri in tree.namespaces.items())
    if namespaces:
        namespaces += f'\n    exclude-result-prefixes="{" ".join(tree.namespaces)}"'
    return _TEXT.format(
        namespaces=namespaces,
        title=escape(path, quote=False),
        headings="\n".join(f"            <th>{escape(step, quote=False)}</th>" for step in steps),
        select=quoteattr(f"({path})[position() <= $limit]"),
        cells="\n".join(f"      <td><xsl:value-of select={quoteattr(step)}/></td>" for step in steps),
    )
