"""The compiled engine's trees and heaps, in which each step costs the logarithm of their size.

In a tree, node i has the children 2i and 2i + 1, and item k is the node `leaves + k`.

due, whose   a tree: the earliest time below each node, and the item that has it
least, tied  a tree: the least rank below each node, and the tickets of the servers that have it
left, right  the links of skew heaps, whose top has the least `mark`
"""

from sed.arrays import Counts, Floats
from sed.compiled import compiled

NOBODY = -1


@compiled(inline="always")
def set_rank(least: Counts, tied: Counts, k: int, rank: int) -> None:
    node = least.size // 2 + k
    least[node], ties = rank, tied[node]
    while node > 1:
        other = least[node ^ 1]
        ties = ties * (rank <= other) + tied[node ^ 1] * (other <= rank)
        rank, node = min(rank, other), node >> 1
        least[node], tied[node] = rank, ties


@compiled
def set_ranks(least: Counts, tied: Counts, ranks: Counts) -> None:
    for k in range(ranks.size):
        set_rank(least, tied, k, ranks[k])


@compiled(inline="always")
def set_due(due: Floats, whose: Counts, k: int, time: float) -> None:
    if due.size == 4:  # two leaves need no loop
        due[2 + k] = time
        due[1], whose[1] = min(due[2], due[3]), due[3] < due[2]
        return
    node = due.size // 2 + k
    due[node] = time
    while node > 1:
        earlier = (node & ~1) + (due[node | 1] < due[node & ~1])
        node >>= 1
        due[node], whose[node] = due[earlier], whose[earlier]


@compiled
def set_dues(due: Floats, whose: Counts) -> None:
    """Fill in a tree from its leaves."""
    for node in range(due.size // 2 - 1, 0, -1):
        earlier = 2 * node + (due[2 * node + 1] < due[2 * node])
        due[node], whose[node] = due[earlier], whose[earlier]


@compiled(inline="always")
def least_of_all(least: Counts, tied: Counts, coin: float, first: bool) -> int:
    node, place = 1, 0 if first else int(coin * tied[1])  # among those that tie
    while node < least.size // 2:
        on_the_left = tied[2 * node] * (least[2 * node] == least[1])
        right = place >= on_the_left
        node, place = 2 * node + right, place - right * on_the_left
    return node - least.size // 2


@compiled(inline="always")
def least_of_two(least: Counts, order: Counts, count: int, coin: float, first: bool) -> int:
    """The better of two that are drawn from the first `count` servers of `order`."""
    if count < 2:
        return int(order[0])
    i, j = divmod(int(coin * (count - 1) * count), count - 1)
    one, other = int(order[i]), int(order[j + (j >= i)])
    if first:
        one, other = min(one, other), max(one, other)
    return other if least[least.size // 2 + other] < least[least.size // 2 + one] else one


@compiled(inline="always")
def least_of_draws(
    least: Counts, tied: Counts, order: Counts, count: int, draws: Floats, coin: float, first: bool
) -> int:
    """The best of those that the uniform `draws` pick among the first `count` of `order`."""
    leaves, best = least.size // 2, int(order[int(draws[0] * count)])
    for draw in draws[1:]:
        other = int(order[int(draw * count)])
        if other != best and leaves == 2:  # both were drawn, so their tickets decide a tie
            return least_of_all(least, tied, coin, first)
        rank, to_beat = least[leaves + other], least[leaves + best]
        if rank < to_beat or (first and rank == to_beat and other < best):
            best = other
    return best


@compiled(inline="always")
def merged(mark: Floats, left: Counts, right: Counts, one: int, other: int) -> int:
    """The top of one skew heap made of two."""
    top = parent = NOBODY
    while one != NOBODY or other != NOBODY:
        if one == NOBODY or (other != NOBODY and mark[other] < mark[one]):
            one, other = other, one
        if parent == NOBODY:
            top = one
        else:
            left[parent] = one
        if other == NOBODY:
            break
        parent, one = one, right[one]
        right[parent] = left[parent]
    return top


@compiled(inline="always")
def replace_least(heaps: Floats, start: int, size: int, value: float) -> None:
    """In the binary heap that takes up `size` places from `start`."""
    node, child = 0, 1
    while child < size:
        child += heaps[start + min(child + 1, size - 1)] < heaps[start + child]
        if value <= heaps[start + child]:
            break
        heaps[start + node] = heaps[start + child]
        node, child = child, 2 * child + 1
    heaps[start + node] = value


@compiled(inline="always")
def move_to(order: Counts, places: Counts, k: int, place: int) -> None:
    """Swap server k with the one at that place of `order`. `places` is its inverse."""
    other = order[place]
    order[places[k]], places[other] = other, places[k]
    order[place], places[k] = k, place
