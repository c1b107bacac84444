"""This module builds bounding volume hierarchies: trees of boxes, in which compiled code finds what a ray may meet.

The nodes are stored in depth-first order, so a search needs no stack. It starts at node 0. If it misses the box of a
node, it jumps to the next node outside that one. Otherwise it tests the node's items, if that is a leaf, and goes on to
the following node.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Indices, Reals

LEAF_SIZE = 64  # so many items are tested at once, which is faster than a deeper tree
_SMALLEST_PART = 8  # a cut leaves at least one item in so many on each side, which limits the depth of the tree


class Tree(NamedTuple):
    """A tree of boxes holds items, such as faces or corners. The items of each leaf fill a range of its slots."""

    boxes: Reals  # (nodes, 2, axes): the lowest and the highest coordinates of all that is in each node
    # (nodes, 3): the next node that is not inside this one, its first slot, and the slot after its last. The range of
    # slots is empty unless the node is a leaf.
    links: Indices
    items: Indices  # (slots,): the number of the item in each slot
    columns: Reals  # (values, slots): what a search needs to know of each item, laid out for vector instructions


def tree_of(boxes: Reals, values: Reals, is_included: NDArray[np.bool_]) -> Tree:
    """Return a tree of some items, in which they keep their numbers.

    `boxes` (items, 2, axes) has the lowest and the highest coordinates of each item, `values` (items, values) is what a
    search needs to know of it, and `is_included` (items,) says whether it goes into the tree.
    """
    node_boxes = []
    links = list[tuple[int, int, int]]()
    slots = list[int]()

    def add_node(items: Indices) -> None:
        """Add the node that holds these items, and all the nodes inside it."""
        own = boxes[items]
        node = len(links)
        node_boxes.append((own[:, 0].min(axis=0), own[:, 1].max(axis=0)))
        links.append((0, 0, 0))
        first = len(slots)
        if len(items) > LEAF_SIZE:
            order, cut = _best_cut(own)
            add_node(items[order[:cut]])
            add_node(items[order[cut:]])
            links[node] = len(links), first, first
        else:
            slots.extend(items.tolist())
            links[node] = len(links), first, len(slots)

    if is_included.any():
        add_node(np.flatnonzero(is_included))
    return Tree(
        boxes=np.array(node_boxes, float).reshape(-1, *boxes.shape[1:]),
        links=np.array(links, np.int64).reshape(-1, 3),
        items=np.array(slots, np.int64),
        columns=np.ascontiguousarray(values[slots].T),
    )


def _best_cut(boxes: Reals) -> tuple[Indices, int]:
    """Return the order of the boxes along x or along z, and how many of them go into the first child of their node.

    This is the surface area heuristic in the plan. A child costs its width plus its depth, times the number of its
    items, and the cut with the least total cost wins.
    """
    count = len(boxes)
    in_plan = boxes[..., [0, -1]]
    orders = np.argsort(in_plan.sum(axis=1).T, axis=1, kind="stable")  # (2, count): by the centres' x, and by their z
    before_cut = _running_costs(in_plan[orders])[:, :-1]
    after_cut = _running_costs(in_plan[orders[:, ::-1]])[:, -2::-1]
    fewest = count // _SMALLEST_PART
    costs = (before_cut + after_cut)[:, fewest : count - 1 - fewest]
    axis, index = divmod(int(costs.argmin()), costs.shape[1])
    return orders[axis], fewest + index + 1


def _running_costs(boxes: Reals) -> Reals:
    """Return the costs (orders, count) of nodes with the first 1, 2, 3, ... of some boxes (orders, count, 2, 2)."""
    lowest = np.minimum.accumulate(boxes[:, :, 0], axis=1)
    highest = np.maximum.accumulate(boxes[:, :, 1], axis=1)
    return (highest - lowest).sum(axis=2) * np.arange(1, boxes.shape[1] + 1)
