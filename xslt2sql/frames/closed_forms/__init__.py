"""Replace a recursion over a string or a counter by an operation that needs no frames.

Each module recognises one thing that a function can do, whatever its spelling: it simplifies the body under
an assumption about the argument, and looks at what is left. The function must call itself directly.
"""

from __future__ import annotations

from xslt2sql.frames.closed_forms.loops import loop_of
from xslt2sql.frames.closed_forms.map_characters import map_characters
from xslt2sql.frames.closed_forms.repeat_text import repeat_text
from xslt2sql.frames.closed_forms.replace_marks import replace_marks
from xslt2sql.frames.closed_forms.split_at_mark import split_at_mark
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.ir import free_in


def closed_form(start: Call) -> Items | None:
    """What the call writes, or None if that takes a recursion."""
    loop = loop_of(start)
    if loop is None:
        return None
    outside = free_in((*loop.body, *loop.starts.values())).difference(start.function.parameters)
    for recognise in (split_at_mark, replace_marks, map_characters, repeat_text):
        items = recognise(loop)
        if items is not None and free_in(items) <= outside:
            return loop.entered(items)
    return None
