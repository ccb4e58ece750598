"""Move blocking: which samples share one input.

Edges are sample numbers, from the current step to k_f. In every scheme the edges of a later step include
all the earlier edges still ahead, so the last plan's tail stays admissible (the paper's Proposition 1).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Edges = NDArray[np.int64]


@dataclass(frozen=True)
class Blocking:
    """`length` is the paper's L. `refined` uses `short` blocks inside its `fine` spans of samples."""

    scheme: str
    length: int
    short: int = 1
    fine: tuple[tuple[int, int], ...] = ()

    def edges(self, k: int, k_f: int) -> Edges:
        # Counting back from k_f makes the first block the short one, whether or not L divides k_f.
        if self.scheme == "refined":
            edges = _refined(self, k_f)
        else:
            edges = np.arange(k_f, 0, -self.length, dtype=np.int64)[::-1]
        if self.scheme == "constant":
            edges = _keep_count(edges, k)
        return np.append(k, edges[edges > k])


@lru_cache(maxsize=16)
def _refined(blocking: Blocking, k_f: int) -> Edges:
    candidates = np.arange(k_f, 0, -blocking.short, dtype=np.int64)
    keep = (k_f - candidates) % (blocking.length // blocking.short * blocking.short) == 0
    for first, last in blocking.fine:
        keep |= (candidates >= first) & (candidates <= last)
    return candidates[keep][::-1]


def _keep_count(edges: Edges, k: int) -> Edges:
    """The paper's Remark 1: each time a block is used up, halve the last of the longest blocks left."""
    while len(edges) > 1 and edges[0] <= k:
        widths = np.diff(edges)
        longest = len(widths) - 1 - int(np.argmax(widths[::-1]))
        if widths[longest] == 1:
            break
        edges = np.insert(edges, longest + 1, edges[longest] + widths[longest] // 2)[1:]
    return edges
