"""The verifier rejects each kind of broken QTree."""

import pytest

from xslt2sql import InternalError
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.terms import ONE, ZERO, Key, Var, const
from xslt2sql.qtree.verifier import verify

NUMBER, TEXT = Var("number", Type.INTEGER), Var("text", Type.STRING)
TWO_ROWS = c.Values((NUMBER,), ((ZERO,), (ONE,)))
BODY, ORDER = (Write(const("x")),), (Key(NUMBER),)


def check(item):
    verify((item,), "a pass", lambda clauses: not c.identity_of(clauses))


@pytest.mark.parametrize(
    ("rule", "item"),
    [
        ("scope", Write(TEXT)),
        ("scope", c.Each((TWO_ROWS, c.UncorrelatedSubquery((c.Let(NUMBER.clone(), NUMBER),))), ORDER, BODY)),
        ("type", Write(ONE)),
        ("type", c.Each((c.Let(TEXT, ONE),), (), BODY)),
        ("type", c.Each((TWO_ROWS, c.Where(NUMBER)), ORDER, BODY)),
        ("key", c.Each((c.Values((NUMBER,), ((ONE,), (ONE,))),), ORDER, BODY)),
        ("order", c.Each((TWO_ROWS,), (), BODY)),
    ],
)
def test_a_broken_rule_is_named_with_its_pass(rule, item):
    check(c.Each((TWO_ROWS,), ORDER, BODY))
    with pytest.raises(InternalError, match=f"after a pass: {rule}"):
        check(item)
