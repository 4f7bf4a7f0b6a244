"""The deployment: a graph of the access point and its users, from which path loss follows."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np

from scenarios.files.disk import replacing, warn
from scenarios.files.text import listing, respelt
from simulator.arrays import Floats
from simulator.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

AP = "AP"
# Users given by distance alone are spread by the golden angle, so that adding one moves no other.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

Point = Sequence[float]


class Places(NamedTuple):
    """A deployment as plain numbers, in metres, so that drawing a trace needs no graph library."""

    positions: Sequence[Point]
    ap_position: Point
    names: Sequence[str]
    distances: Sequence[float]

    @classmethod
    def of(cls, graph: "nx.Graph") -> "Places":
        """The places in a graph from this module."""
        nodes = [graph.nodes[node] for node in [AP, *range(len(graph) - 1)]]
        points = [(node["x"], node["y"]) for node in nodes]
        return cls(
            points[1:], points[0], [node["name"] for node in nodes[1:]], link_distances(graph).tolist()
        )

    def graph(self) -> "nx.Graph":
        """The graph of these places."""
        return from_positions(*self)

    def bearings(self) -> Floats:
        """Each user's angle from the x axis, as the AP sees it."""
        ap_x, ap_y = self.ap_position
        return np.array([math.atan2(y - ap_y, x - ap_x) for x, y in self.positions])


def from_positions(
    positions: Sequence[Point],
    ap_position: Point = (0.0, 0.0),
    names: Sequence[str] | None = None,
    distances: Sequence[float] | None = None,
) -> "nx.Graph":
    """A star. Nodes are "AP" and the users' indices, with `x`, `y` and `name`; edges have `distance`."""
    import networkx as nx

    graph: nx.Graph = nx.Graph()
    graph.add_node(AP, x=ap_position[0], y=ap_position[1], name=AP)
    for user, (x, y) in enumerate(positions):
        name = names[user] if names else str(user)
        distance = distances[user] if distances else math.dist((x, y), ap_position)
        if not 0 < distance < math.inf:
            raise InputError(f"User {name} is {distance:g} m from the AP. Place it at a distance above 0.")
        graph.add_node(user, x=x, y=y, name=name)
        graph.add_edge(AP, user, distance=distance)
    return graph


def from_distances(distances: Sequence[float], names: Sequence[str] | None = None) -> "nx.Graph":
    positions = [_on_spiral(user, distance) for user, distance in enumerate(distances)]
    return from_positions(positions, names=names, distances=distances)


def from_graphml(path: Path) -> "nx.Graph":
    """The AP is the node with id or `role` "ap". A link's `distance` wins over its nodes' `x` and `y`."""
    import networkx as nx

    try:
        given = nx.Graph(nx.read_graphml(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check generate.topology.") from None
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not valid GraphML ({error}). Export the graph again.") from None
    hubs = [
        node for node, data in given.nodes.items() if "ap" in (node.lower(), str(data.get("role")).lower())
    ]
    if len(hubs) != 1 or len(given) < 2:
        raise InputError(f"{path} needs one node with id 'AP' (or role 'ap') and at least one other, a user.")
    hub = hubs[0]
    names = [node for node in given if node != hub]
    try:
        centre = _point(given, hub)
        placed = [_place(given, hub, name, user) for user, name in enumerate(names)]
        return from_positions(
            [point for point, _ in placed], centre or (0, 0), names, [far for _, far in placed]
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def with_names(graph: "nx.Graph", names: Sequence[str], by_name: bool) -> "nx.Graph":
    """The same places for the users of a trace. They are matched by name if they can be, or else in order."""
    own = {graph.nodes[user]["name"]: user for user in range(len(graph) - 1)}
    order = list(own.values())
    if by_name and set(wanted := respelt(names, list(own))) == set(own):
        order = [own[name] for name in wanted]
    elif by_name:
        warn(
            f"generate.topology has the users {listing(own)}, and the trace has {listing(names)}. "
            "They are matched by position. To match them by name, spell them alike."
        )
    points = [(graph.nodes[node]["x"], graph.nodes[node]["y"]) for node in [AP, *order]]
    return from_positions(points[1:], points[0], names, link_distances(graph)[order].tolist())


def write_graphml(graph: "nx.Graph", path: Path) -> None:
    """In the form that `from_graphml` reads: nodes go by their names."""
    import networkx as nx

    named = nx.relabel_nodes(graph, dict(graph.nodes(data="name")))
    for data in named.nodes.values():
        data.update(x=float(data["x"]), y=float(data["y"]))
        del data["name"]
    with replacing(path) as stream:
        nx.write_graphml(named, stream)


def link_distances(graph: "nx.Graph") -> Floats:
    return np.array([graph.edges[AP, user]["distance"] for user in range(len(graph) - 1)])


def _place(given: "nx.Graph", hub: str, name: str, user: int) -> tuple[Point, float]:
    centre, point = _point(given, hub), _point(given, name)
    distance = _metres(given.get_edge_data(hub, name, {}), "distance", f"the link to '{name}'")
    if centre and point:
        return point, math.dist(point, centre) if distance is None else distance
    if distance is None:
        raise InputError(
            f"node '{name}' has no place. Give x and y to it and the AP, or a distance to their link."
        )
    return _on_spiral(user, distance, centre or (0, 0)), distance


def _point(given: "nx.Graph", name: str) -> Point | None:
    x, y = (_metres(given.nodes[name], key, f"node '{name}'") for key in "xy")
    return None if x is None or y is None else (x, y)


def _metres(data: dict[str, Any], key: str, owner: str) -> float | None:
    try:
        return float(data[key]) if key in data else None
    except ValueError:
        raise InputError(f"{owner} has {key} = {data[key]!r}. Give a number of metres.") from None


def _on_spiral(user: int, distance: float, centre: Point = (0.0, 0.0)) -> Point:
    angle = user * _GOLDEN_ANGLE
    return centre[0] + distance * math.cos(angle), centre[1] + distance * math.sin(angle)
