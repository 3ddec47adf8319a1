"""The two loops of local moving (Blondel, Guillaume, Lambiotte and Lefebvre)."""

import numpy as np

from tfjd.arrays import Array, Indices
from tfjd.runtime.compilation import kernel

# A move must gain this share of the node's volume, so that rounding cannot keep it going.
LEAST_GAIN = 1e-9


@kernel
def move_nodes(
    starts: Indices,
    ends: Indices,
    weights: Array,
    volumes: Array,
    labels: Indices,
    totals: Array,
    counts: Indices,
    price: float,
    n_spare: int,
    n_visits: int,
    queue: Indices,
    waiting: Indices,
    met: Indices,
    near: Array,
) -> None:
    """Move each node to the neighbours' community c that maximises w_ic − price · d_i · D_c.

    `totals` and `counts` are each community's D and its nodes. At most `n_spare` communities are
    emptied. `queue` lists all nodes, and a node rejoins it when a neighbour moves. The rest is work
    space: `waiting` of ones and `near` of zeros.
    """
    n = len(queue)
    head, n_waiting = 0, n
    while n_waiting > 0 and n_visits > 0:
        i = np.uint32(queue[head])
        head = head + 1 if head + 1 < n else 0
        n_waiting, n_visits, waiting[i] = n_waiting - 1, n_visits - 1, 0
        own = np.uint32(labels[i])
        if n_spare <= 0 and counts[own] == 1:
            continue
        n_met = 0
        for edge in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            c = np.uint32(labels[np.uint32(ends[edge])])
            met[np.uint32(n_met)] = c
            n_met += near[c] == 0
            near[c] += weights[edge]
        cost = price * volumes[i]
        totals[own] -= volumes[i]
        best, most = own, near[own] - cost * totals[own] + LEAST_GAIN * volumes[i]
        for place in range(n_met):
            c = np.uint32(met[place])
            gain = near[c] - cost * totals[c]
            near[c] = 0
            if gain > most:
                best, most = c, gain
        totals[best] += volumes[i]
        if best == own:
            continue
        labels[i] = best
        counts[best] += 1
        counts[own] -= 1
        n_spare -= counts[own] == 0
        for edge in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            j = np.uint32(ends[edge])
            if waiting[j] == 0 and labels[j] != best:
                tail = head + n_waiting
                queue[tail if tail < n else tail - n], waiting[j] = j, 1
                n_waiting += 1


@kernel
def merge_nodes(
    starts: Indices,
    ends: Indices,
    weights: Array,
    labels: Indices,
    first: Indices,
    following: Indices,
    new_starts: Indices,
    new_ends: Indices,
    new_weights: Array,
    inside: Array,
    near: Array,
) -> None:
    """Write the graph of the labels, and add the weight within each to `inside`.

    The work space is `first` of −1, `following`, and `near` of zeros.
    """
    for i in range(len(labels) - 1, -1, -1):
        following[i], first[labels[i]] = first[labels[i]], i
    top = 0
    for group in range(len(first)):
        bottom, i = top, first[group]
        near[group] = 1e-300  # Not zero, so that it is never listed.
        while i >= 0:
            for edge in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
                c = np.uint32(labels[np.uint32(ends[edge])])
                new_ends[np.uint32(top)] = c
                top += near[c] == 0
                near[c] += weights[edge]
            i = following[i]
        inside[group] += near[group]
        near[group] = 0
        for place in range(bottom, top):
            c = np.uint32(new_ends[place])
            new_weights[place], near[c] = near[c], 0
        new_starts[group + 1] = top
