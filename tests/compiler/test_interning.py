"""Equal nodes of a QTree are one object."""

import copy
import gc
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from xslt2sql.qtree.clauses import Item
from xslt2sql.qtree.ir import ir_node
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import Concat, Const, In, Key, Not, Shared, Var, const


@ir_node
class Holder(Item):
    value: object


def test_equal_nodes_are_one_object() -> None:
    name = Var("name", Type.STRING)
    assert Key(name) is Key(term=name, nulls_first=True) is replace(Key(name, True), descending=False)
    assert copy.copy(Key(name)) is Key(name)
    assert Key(name) is not Key(name.clone())


def test_constants_that_only_python_finds_equal_stay_apart() -> None:
    constants = [Const(value, Type.NUMBER) for value in (0.0, -0.0, 0, False, "0", None)]
    assert [repr(each.value) for each in constants] == ["0.0", "-0.0", "0", "False", "'0'", "None"]


def test_nodes_with_one_hash_stay_apart() -> None:
    assert hash(-1) == hash(-2)
    one, other = Holder(-1), Holder(-2)
    assert (one.value, other.value) == (-1, -2)
    assert Holder(-1) is one and Holder(-2) is other


def test_wrong_fields_are_refused() -> None:
    for fields, named in (((), {}), ((1, 2), {}), ((1,), {"value": 1}), ((), {"other": 1})):
        with pytest.raises(TypeError, match="the fields of Holder are value"):
            Holder(*fields, **named)


def test_a_node_that_its_own_field_refers_to_is_freed() -> None:
    class Cache:
        node: Holder

    cache = Cache()
    cache.node = Holder(cache)
    alive = weakref.ref(cache.node)
    del cache
    gc.collect()
    assert alive() is None


def test_threads_get_the_same_nodes() -> None:
    subject, interval = Var("path", Type.INTEGER), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            made = list(pool.map(lambda _: [Not(In(subject, frozenset([n]))) for n in range(5000)], range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert all(nodes == made[0] for nodes in made)


def test_a_walk_enters_a_shared_value_once() -> None:
    term = Shared("first", const("a"))
    for _ in range(60):
        term = Shared("next", Concat((term, term)))
    assert sum(1 for _ in term.walk()) < 200
