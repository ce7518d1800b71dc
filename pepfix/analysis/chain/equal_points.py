"""Free points that a model assumes to be equal, as with `x == y`. No run meets such an assumption with room to spare,
so it is solved for one of the points, exactly.
"""

from collections.abc import Container, Sequence
from dataclasses import replace

from pepfix.models.algebra import Scalar
from pepfix.models.statement import Statement
from pepfix.models.tape import Node


def is_early(nodes: Sequence[Node], node: int, images: Container[int], first_image: int, depth: int = 8) -> bool:
    """Whether the node is plainly made without the `images`, so that writing it out costs little."""
    parts = nodes[node]
    if node < first_image or isinstance(parts, int):
        return node not in images
    return depth > 0 and all(is_early(nodes, other, images, first_image, depth - 1) for _, other in parts)


def _vanishing(scalar: Scalar) -> list[int]:
    """If the scalar is a negative combination of squares, their nodes."""
    is_negative = all(left == right and weight < 0 for (left, right), weight in scalar.products.items())
    return [left for left, _ in scalar.products] if is_negative and not (scalar.constant or scalar.values) else []


def with_equal_points_merged(statement: Statement, images: set[int], gauge: set[int]) -> Statement:
    """The same model, in which the newest free point of each assumption ‖u‖² ≤ 0 is the sum that makes u = 0.

    `images` are the nodes that evaluations brought in. They and the basis vectors of the `gauge` stay as they are.
    """
    leaves, first_image, kept = statement.tape.basis, min(images, default=0), []
    for item in statement.assumptions:
        vanishing = _vanishing(item.scalar)
        early = [node for node in vanishing if is_early(statement.nodes, node, images, first_image)]
        for node in early:
            weights = statement.rows[node].coefficients()
            if weights and (newest := max(weights)) not in gauge:
                nodes, pivot = list(statement.nodes), weights.pop(newest)
                nodes[leaves[newest]] = tuple((-entry / pivot, leaves[index]) for index, entry in weights.items())
                statement = replace(statement, nodes=tuple(nodes))
        if not vanishing or early != vanishing or any(statement.rows[node].numerators for node in early):
            kept.append(item)
    return replace(statement, assumptions=tuple(kept))
