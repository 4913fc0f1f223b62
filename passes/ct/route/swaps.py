"""Few swaps along the edges of a graph that take each token to its goal.

The heuristic follows "Approximation and hardness of token swapping", and needs at most four times
the fewest swaps. A* then looks for fewer, within a number of steps.
"""

import heapq
import random
from array import array
from collections.abc import Mapping, Sequence

import networkx as nx

from qpipe.ir.gates.placement import Edge
from qpipe.ir.support.deadlines import NEVER, Deadline
from qpipe.passes.ct.route.devices import Graph

Distances = Sequence[Sequence[int]]  # by goal and by node, for nodes numbered from 0

_BLANK = -1  # it has the last row of costs, which are all 0
_STEPS = 400_000  # swaps that A* may try, on 8 nodes
_ALWAYS_EXACT = 8  # nodes
_ROUNDS = 16


def _with_blanks(graph: Graph, goals: Mapping[int, int]) -> dict[int, int]:
    """Each node without a token gets one, for the nearest goal that is left."""
    free = set(graph) - set(goals.values())
    filled = {node: node for node in free if node not in goals} | dict(goals)
    free -= set(filled.values())
    for node in graph:
        if node not in filled:
            filled[node] = next(b for _, b in nx.bfs_edges(graph, node) if b in free)
            free.remove(filled[node])
    return filled


def _by_chains(
    graph: Graph, goals: Mapping[int, int], far: Distances, draw: random.Random
) -> list[Edge]:
    """Walks the way that tokens want to go, up to a cycle or a token that is home."""
    tokens, swaps = dict(goals), list[Edge]()
    away = [node for node in graph if tokens[node] != node]

    def wanted(node: int) -> list[int]:
        own = far[tokens[node]]
        return [other for other in graph[node] if own[other] < own[node]]

    path, walk = list[int](), dict[int, int]()  # nodes by their place in the walk, and the reverse
    while path or away:
        ways = wanted(path[-1]) if path else [away.pop(draw.randrange(len(away)))]
        if ways and not any(way in walk for way in ways):
            step = draw.choice([way for way in ways if tokens[way] != way] or ways)
            walk[step] = len(path)
            path.append(step)
            continue
        chain = path[max(walk.get(way, 0) for way in ways) :] if ways else path[-2:]
        for a, b in zip(chain[-2::-1], chain[:0:-1], strict=True):
            tokens[a], tokens[b] = tokens[b], tokens[a]
            swaps.append((a, b))
        for _ in chain:  # the tokens before it still want to go the same way
            del walk[path.pop()]
        away += [node for node in chain if tokens[node] != node]
    return swaps


def _moving(swaps: list[Edge], goals: Mapping[int, int]) -> list[Edge]:
    """Without the swaps of two blanks."""
    held, kept = set(goals), []
    for a, b in swaps:
        if a in held or b in held:
            kept.append((a, b))
            held ^= {a, b} if (a in held) != (b in held) else set()
    return kept


def _by_search(
    graph: Graph, goals: Mapping[int, int], far: Distances, known: int, deadline: Deadline
) -> list[Edge] | None:
    """The fewest swaps, if those are fewer than `known` and the steps suffice."""
    edges, cost = list(graph.edges), [*far, [0] * len(graph)]
    start = tuple(goals.get(node, _BLANK) for node in graph)
    total = sum(cost[token][k] for k, token in enumerate(start))
    # A swap brings at most two tokens one step nearer.
    queue = [((total + 1) // 2, total, 0, start)]
    reached = {start: (0, (0, 0))}
    steps = _STEPS * _ALWAYS_EXACT // len(graph)
    while queue and (steps > 0 or len(graph) <= _ALWAYS_EXACT) and not deadline.passed:
        _, total, spent, state = heapq.heappop(queue)
        if total == 0:
            swaps, tokens = [], list(state)
            for _ in range(spent):
                a, b = reached[tuple(tokens)][1]
                tokens[a], tokens[b] = tokens[b], tokens[a]
                swaps.append((a, b))
            return swaps[::-1]
        if spent > reached[state][0]:
            continue
        steps -= len(edges)
        for a, b in edges:
            first, second = cost[state[a]], cost[state[b]]
            rest = total + first[b] - first[a] + second[a] - second[b]
            if (least := spent + 1 + (rest + 1) // 2) >= known:
                continue
            tokens = list(state)
            tokens[a], tokens[b] = tokens[b], tokens[a]
            if spent + 1 < reached.get(after := tuple(tokens), (known,))[0]:
                reached[after] = spent + 1, (a, b)
                heapq.heappush(queue, (least, rest, spent + 1, after))
    return None


def swaps_for(
    graph: Graph, goals: Mapping[int, int], seed: int = 0, deadline: Deadline = NEVER
) -> list[Edge]:
    """`goals` says where the token on a node has to go. Other nodes may end up holding anything."""
    if all(node == goal for node, goal in goals.items()):
        return []
    nodes = list(graph)
    index = {node: k for k, node in enumerate(nodes)}
    graph, goals = nx.relabel_nodes(graph, index), {index[a]: index[b] for a, b in goals.items()}
    filled, draw = _with_blanks(graph, goals), random.Random(seed)
    lengths = (nx.single_source_shortest_path_length(graph, goal) for goal in graph)
    far = [array("H", (own.get(node, 0) for node in graph)) for own in lengths]
    total = sum(far[goal][node] for node, goal in filled.items())
    rounds = 1 if deadline.passed else max(1, min(_ROUNDS, _STEPS // (10 * total)))
    found = (_moving(_by_chains(graph, filled, far, draw), goals) for _ in range(rounds))
    best = min(found, key=len)
    best = _by_search(graph, goals, far, len(best), deadline) or best
    return [(nodes[a], nodes[b]) for a, b in best]
