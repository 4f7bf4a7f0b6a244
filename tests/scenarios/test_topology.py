import networkx as nx
import numpy as np
import pytest

import wptmec
from scenarios import topology
from simulator.errors import WptmecWarning


def graphml(folder, nodes, edges=()):
    graph = nx.Graph()
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from(edges)
    nx.write_graphml(graph, folder / "site.graphml")
    return {"topology": str(folder / "site.graphml")}


SITE = {"door": {"x": 4.0, "y": 5.0}, "gate": {"x": 1.0, "y": 1.0, "role": "AP"}, "cam": {"x": 1.0, "y": 3.0}}


def test_three_ways_to_give_one_deployment(tmp_path):
    expected = wptmec.load(overrides={"distance": [5, 2]}).trace
    by_position = wptmec.load(overrides={"positions": [[4, 5], [1, 3]], "ap_position": [1, 1]}).trace
    by_graph = wptmec.load(overrides=graphml(tmp_path, SITE)).trace
    np.testing.assert_array_equal(by_position.downlink, expected.downlink)
    np.testing.assert_array_equal(by_graph.downlink, expected.downlink)
    assert by_graph.user_names == ("door", "cam")


def test_a_link_distance_wins_over_positions(tmp_path):
    keys = graphml(
        tmp_path, SITE | {"far": {}}, [("gate", "cam", {"distance": 7}), ("far", "gate", {"distance": 9})]
    )
    assert topology.link_distances(wptmec.load(overrides=keys).deployment).tolist() == [5, 7, 9]


def test_a_written_graph_reads_back(tmp_path):
    graph = topology.from_positions([[3, 4], [0, -2]], [0, 1], ["a <b>", "Küche"])
    topology.write_graphml(graph, tmp_path / "g.graphml")
    assert nx.utils.graphs_equal(topology.from_graphml(tmp_path / "g.graphml"), graph)


def test_the_users_of_a_file_find_their_places_by_name(tmp_path):
    (tmp_path / "a.csv").write_text("Cam,door\n100,200\n")
    keys = graphml(tmp_path, SITE) | {"trace.arrivals": str(tmp_path / "a.csv")}
    assert topology.link_distances(wptmec.load(overrides=keys).deployment).tolist() == [2, 5]
    (tmp_path / "a.csv").write_text("a,b\n100,200\n")
    with pytest.warns(WptmecWarning, match="matched by position"):
        assert topology.link_distances(wptmec.load(overrides=keys).deployment).tolist() == [5, 2]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ({"a": {}, "b": {}}, "needs one node with id 'AP'"),
        ({"AP": {}}, "at least one other"),
        ({"AP": {}, "a": {}}, "node 'a' has no place"),
        ({"AP": {"x": 0, "y": 0}, "a": {"x": 0, "y": 0}}, "User a is 0 m from the AP"),
        ({"AP": {"x": "0", "y": "0"}, "a": {"x": "left", "y": "0"}}, "node 'a' has x = 'left'.*metres"),
    ],
)
def test_a_bad_graph_is_named(nodes, message, tmp_path):
    with pytest.raises(wptmec.InputError, match=rf"site\.graphml.*{message}"):
        wptmec.load(overrides=graphml(tmp_path, nodes))


def test_a_missing_or_truncated_graph(tmp_path):
    keys = {"topology": str(tmp_path / "g.graphml")}
    with pytest.raises(wptmec.InputError, match="No such file"):
        wptmec.load(overrides=keys)
    (tmp_path / "g.graphml").write_text("<graphml><gra")
    with pytest.raises(wptmec.InputError, match="not valid GraphML"):
        wptmec.load(overrides=keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"distance": [1, 2], "users": 3}, "generate.distance places 2 users, but there are 3"),
        ({"distance": 0}, "greater than 0"),
        ({"distance": []}, "places 0 users"),
        ({"positions": [[0, 0]]}, "User 0 is 0 m from the AP"),
        ({"positions": [1, 2]}, r"generate.positions is \[1, 2\].*\[x, y\]"),
        ({"ap_position": [1, 2]}, "ap_position.*positions"),
        ({"generate": {"distance": 1, "positions": [[1, 1]]}}, "both distance and positions"),
    ],
)
def test_a_bad_placement_is_named(keys, message):
    with pytest.raises(wptmec.InputError, match=message):
        wptmec.load(overrides=keys)
