"""The algorithms on call graphs."""

from random import Random

from xslt2sql.program.graph import cycles_of, reachable


def test_two_nodes_share_a_cycle_when_each_leads_to_the_other():
    random = Random(1)
    for _ in range(300):
        edges = {a: [b for b in range(9) if random.random() < 0.2] for a in range(8)}
        after = {node: reachable(edges, edges.get(node, ())) for node in range(9)}
        cycles = cycles_of(edges)
        assert set(cycles) == {node for node in after if node in after[node]}
        assert all(
            (cycles[a] == cycles[b]) == (a in after[b] and b in after[a]) for a in cycles for b in cycles
        )


def test_a_long_cycle_needs_no_stack():
    assert len(cycles_of({node: [(node + 1) % 50_000] for node in range(50_000)})) == 50_000
