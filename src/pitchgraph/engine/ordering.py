"""The order in which a graph's nodes run."""

from collections.abc import Mapping

from pitchgraph.files.yaml import Section


def running_order(nodes: Section, inputs: Mapping[str, list[str]], prefix: str) -> list[str]:
    """Each node comes after those that feed it, and otherwise in the order in which they were written."""
    rank = {name: index for index, name in enumerate(nodes)}
    wires = [(str(nodes[name][port]).partition(".")[0], name) for name in nodes for port in inputs[name]]
    wires = [wire for wire in wires if wire[0] in rank]
    if all(rank[source] < rank[reader] for source, reader in wires):
        return list(nodes)  # Most graphs are written in order, and their runs need not wait for networkx to load.
    import networkx

    graph = networkx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(wires)
    try:
        return list(networkx.lexicographical_topological_sort(graph, rank.get))
    except networkx.NetworkXUnfeasible:
        cycle = [source for source, _ in networkx.find_cycle(graph)]
        loop = " -> ".join(prefix + name for name in [*cycle, cycle[0]])
        problem = f"node '{prefix}{cycle[0]}' is in a cycle ({loop}); cut one wire"
        raise nodes.place_of(cycle[0]).error(problem) from None
