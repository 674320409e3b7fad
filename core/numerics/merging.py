"""Put the entries of sparse rows in order, and add up those that have one target."""

import numpy as np

from core.numerics.arrays import Floats, Ints, Words
from core.numerics.compiling import kernel


@kernel
def sort_and_merge(first: Ints, last: Ints, targets: Words, weights: Floats) -> Ints:
    """In place, by Shell's method. Gives the new pointers."""
    indptr, count = np.zeros(len(first) + 1, np.int64), 0
    for row in range(len(first)):
        low, high, gap = first[row], last[row], 1
        if targets[low] > targets[high - 1]:
            for k in range((high - low) // 2):
                a, b = low + k, high - 1 - k
                targets[a], targets[b] = targets[b], targets[a]
                weights[a], weights[b] = weights[b], weights[a]
        while 9 * gap < high - low:
            gap = 3 * gap + 1
        while gap:
            for k in range(low + gap, high):
                target, weight, at = targets[np.uint64(k)], weights[np.uint64(k)], k
                while at >= low + gap and targets[np.uint64(at - gap)] > target:
                    targets[np.uint64(at)] = targets[np.uint64(at - gap)]
                    weights[np.uint64(at)] = weights[np.uint64(at - gap)]
                    at -= gap
                targets[np.uint64(at)], weights[np.uint64(at)] = target, weight
            gap //= 3
        for k in range(low, high):
            if count > indptr[row] and targets[count - 1] == targets[k]:
                weights[count - 1] += weights[k]
            else:
                targets[count], weights[count] = targets[k], weights[k]
                count += 1
        indptr[row + 1] = count
    return indptr
