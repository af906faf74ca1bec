"""The paper's four mutations and two crossovers. Each acts between two positions of a list."""

from numpy.random import Generator

from haulage.compiled import compiled
from haulage.dispatch.solvers.problem import Indices

SWAP, INSERT, INVERT, SCRAMBLE = range(4)


@compiled
def mutate(genes: Indices, kind: int, a: int, b: int, rng: Generator) -> None:
    """Swap two genes, delete one and insert it elsewhere, or invert or scramble a stretch."""
    low, high = min(a, b), max(a, b)
    if kind == SWAP:
        genes[a], genes[b] = genes[b], genes[a]
    elif kind == INSERT:
        step = 1 if a < b else -1
        for i in range(a, b, step):
            genes[i], genes[i + step] = genes[i + step], genes[i]
    elif kind == INVERT:
        for i in range((high - low + 1) // 2):
            genes[low + i], genes[high - i] = genes[high - i], genes[low + i]
    else:
        for i in range(high, low, -1):
            j = low + int(rng.random() * (i - low + 1))
            genes[i], genes[j] = genes[j], genes[i]


@compiled
def partially_mapped(mother: Indices, father: Indices, low: int, high: int) -> Indices:
    """Return the father with the mother's stretch. What that displaces goes where hers were."""
    child, place = father.copy(), father.copy()
    for i in range(len(child)):
        place[child[i]] = i
    for i in range(low, high + 1):
        gene, displaced, j = mother[i], child[i], place[mother[i]]
        child[j], place[displaced] = displaced, j
        child[i], place[gene] = gene, i
    return child


@compiled
def ordered(mother: Indices, father: Indices, low: int, high: int) -> Indices:
    """Return the mother's stretch, followed round by the other genes in the father's order."""
    child, is_kept, size = mother.copy(), mother.copy(), len(mother)
    for i in range(size):
        is_kept[mother[i]] = low <= i <= high
    at = high
    for i in range(high + 1, high + 1 + size):
        if not is_kept[father[i % size]]:
            at += 1
            child[at % size] = father[i % size]
    return child
