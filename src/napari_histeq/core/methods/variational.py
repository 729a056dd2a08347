"""The small, smooth offsets by which Nikolova (2013) tells equal pixels apart."""

import itertools
import math
from functools import partial

import numpy as np

from ..pixels.jit import Array, frozen, helper, kernel
from ..pixels.regions import Shape
from ..pixels.threads import spread

PENALTIES = ("sqrt", "logcosh", "log")
TOLERANCE = 1e-6
MOST_ITERATIONS = 500
_SQRT, _LOGCOSH, _LOG = range(3)
_RUN = 1 << 15
_SAMPLE = 1 << 10


def directions(shape: Shape, diagonal: bool) -> list[Shape]:
    """List the steps to half of a pixel's neighbours; the rest are their opposites."""
    still = (0,) * len(shape)
    if not diagonal:
        axes = [axis for axis in reversed(range(len(shape))) if shape[axis] > 1]
        return [(*still[:axis], 1, *still[axis + 1 :]) for axis in axes]
    moves = [(-1, 0, 1) if length > 1 else (0,) for length in shape]
    return [step for step in itertools.product(*moves) if step > still]


def offsets(
    levels: Array,
    inside: Array | None,
    beta: float,
    alphas: tuple[float, float],
    penalty: str,
    diagonal: bool,
) -> tuple[Array, int]:
    """Return the minimiser's offset from each level, and the iterations it took."""
    steps = directions(levels.shape, diagonal)
    pitch = [math.prod(levels.shape[axis + 1 :]) for axis in range(levels.ndim)]
    jumps = np.array([np.dot(step, pitch) for step in steps], np.intp)
    inside = np.ones(levels.shape, bool) if inside is None else inside
    links = np.array([_links(inside, step).ravel() for step in steps])
    kind = PENALTIES.index(penalty)
    damping = _damping(kind, beta * 2 * len(steps), *alphas)
    settings = (frozen(levels), links, jumps, kind, beta, *alphas, damping)

    now, following = np.zeros(levels.size), np.empty(levels.size)
    starts = range(0, levels.size, _RUN)
    for iteration in range(MOST_ITERATIONS + 1):
        unsettled = spread(partial(_iterate, *settings, now, following), starts)
        if not any(unsettled) or iteration == MOST_ITERATIONS:
            break
        now, following = following, now
    return now.reshape(levels.shape), iteration


def _links(inside: Array, step: Shape) -> Array:
    """Mark the pixels that are inside and whose neighbour at `step` is too."""
    ends = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
    here, there = tuple(ends[move] for move in step), tuple(ends[-move] for move in step)
    links = np.zeros(inside.shape, bool)
    links[here] = inside[here] & inside[there]
    return links


def _damping(kind: int, pull: float, alpha1: float, alpha2: float) -> float:
    """Return the ω that makes the iteration contract for every β·η = `pull` below 1.

    The paper iterates with ω = 1, which stops converging near β = 0.15 in 2-D.
    """
    steepness: float
    if kind == _SQRT:
        steepness = math.sqrt(alpha1 / alpha2) / (1 - pull**2) ** 1.5
    else:
        room = 1 - pull**2 if kind == _LOGCOSH else (1 - pull) ** 2
        steepness = alpha1 / alpha2 / room
    return 1 / (1 + pull * steepness)


@helper
def _slope(kind: int, values: Array, alpha: float) -> None:
    """Replace each t by θ′(t)."""
    if kind == _SQRT:
        for i in range(values.size):
            values[i] /= np.sqrt(values[i] * values[i] + alpha)
    elif kind == _LOGCOSH:
        for i in range(values.size):
            values[i] = np.tanh(values[i] / alpha)
    else:
        for i in range(values.size):
            values[i] /= alpha + abs(values[i])


@helper
def _inverse_slope(kind: int, values: Array, alpha: float) -> None:
    """Replace each y by ξ(y), the inverse of θ′."""
    if kind == _SQRT:
        for i in range(values.size):
            values[i] *= np.sqrt(alpha / (1 - values[i] * values[i]))
    elif kind == _LOGCOSH:
        for i in range(values.size):
            values[i] = alpha * np.arctanh(values[i])
    else:
        for i in range(values.size):
            values[i] *= alpha / (1 - abs(values[i]))


@helper
def _differences(
    f: Array, d: Array, links: Array, jump: int, start: int, out: Array
) -> None:
    """Fill `out` with the steps of f + d along the links from `start` on."""
    first, stop = max(start, 0), min(start + out.size, f.size - jump)
    if stop - first < out.size:  # some links would lie off the array's ends
        for i in range(out.size):
            out[i] = 0.0
    f0, f1, d0, d1 = f[first:], f[first + jump :], d[first:], d[first + jump :]
    linked, steps = links[first:], out[first - start :]
    for i in range(stop - first):
        steps[i] = ((f1[i] - f0[i]) + (d1[i] - d0[i])) * linked[i]


@helper
def _unsettled(kind: int, alpha: float, d: Array, pull: Array, buffer: Array) -> bool:
    """Tell whether any pixel's gradient is above the tolerance."""
    fidelity = buffer[: d.size]
    for i in range(d.size):
        fidelity[i] = d[i]
    _slope(kind, fidelity, alpha)
    above = 0
    for i in range(d.size):
        above += abs(fidelity[i] - pull[i]) > TOLERANCE
    return above > 0


@kernel
def _iterate(
    f: Array,
    links: Array,
    jumps: Array,
    kind: int,
    beta: float,
    alpha1: float,
    alpha2: float,
    damping: float,
    d: Array,
    following: Array,
    start: int,
) -> bool:
    """Update one run of pixels, and tell whether it had yet to settle."""
    run, updated = d[start : start + _RUN], following[start : start + _RUN]
    size = run.size
    pull, buffer = np.zeros(size), np.empty(2 * size)
    for k in range(jumps.size):
        # The links into the run and those out of it overlap, unless the jump is long.
        gap = min(jumps[k], size)
        flux, leaving = buffer[: gap + size], buffer[gap : gap + size]
        _differences(f, d, links[k], jumps[k], start - jumps[k], flux[:gap])
        _differences(f, d, links[k], jumps[k], start, leaving)
        _slope(kind, flux, alpha2)
        for i in range(size):
            pull[i] += beta * (leaving[i] - flux[i])

    # Until the last iterations, a sample of the run is enough.
    unsettled = _unsettled(kind, alpha1, run[:_SAMPLE], pull, buffer)
    unsettled = unsettled or _unsettled(kind, alpha1, run, pull, buffer)
    _inverse_slope(kind, pull, alpha1)
    for i in range(size):
        updated[i] = run[i] + damping * (pull[i] - run[i])
    return unsettled
