from hypothesis import given
from hypothesis import strategies as st

from symdemog.expressions.matrices.graphs import Graph


@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=16))
def test_classes_are_the_nodes_that_reach_each_other_upstream_first(cells):
    graph = Graph(8, sorted(cells))
    position = {node: k for k, members in enumerate(graph.classes) for node in members}
    assert all(position[j] <= position[i] for i, j in cells)
    for node in range(8):
        mutual = graph.reach([node]) & graph.reach([node], backwards=True)
        assert graph.classes[position[node]] == sorted(mutual)


def test_classes_that_do_not_touch_are_listed_from_the_last():
    assert Graph(4, [(0, 1), (1, 0)]).classes == [[3], [2], [0, 1]]


def test_a_long_life_cycle_needs_no_recursion():
    graph = Graph(5000, [(0, 3999), *((i + 1, i) for i in range(4999))])
    assert graph.classes == [list(range(4000)), *([i] for i in range(4000, 5000))]
    assert graph.period(graph.classes[0]) == 4000
