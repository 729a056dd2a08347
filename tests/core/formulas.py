"""The curve methods for 8-bit images, written straight from docs/methods.md.

They share no code with the package, and put plainness before speed. Each returns a
table of real-valued levels.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq

L, M = 256, 255
LEVELS = np.arange(L)


def histogram(image):
    return np.bincount(image.ravel(), minlength=L)


def cumulative(weights):
    return np.cumsum(weights) / np.sum(weights)


def classes(h, thresholds):
    table = LEVELS.astype(float)
    for a, b in zip([0, *(t + 1 for t in thresholds)], [*thresholds, M], strict=True):
        if total := int(h[a : b + 1].sum()):
            for level in range(a, b + 1):
                share = Fraction(int(h[a : level + 1].sum()), total)
                table[level] = a + math.floor((b - a) * share + Fraction(1, 2))
    return table


def he(image, weighting="counts"):
    if weighting == "counts":
        return classes(histogram(image), [])
    w = np.sqrt(histogram(image))
    whole = w[0] + 2 * w[1:M].sum() + w[M]
    inner = [M * (w[0] + 2 * w[1:i].sum() + w[i]) / whole for i in range(1, M)]
    return np.array([0, *inner, M])


def bbhe(image):
    return classes(histogram(image), [math.floor(image.mean())])


def dsihe(image):
    h = histogram(image)
    return classes(h, [next(t for t in range(L) if 2 * h[: t + 1].sum() >= h.sum())])


def mmbebhe(image):
    mean = Fraction(int(image.sum()), image.size)

    def error(t):
        above = Fraction(int((image > t).sum()), image.size)
        return abs((t + L * above) / 2 - mean)

    return classes(histogram(image), [min(range(L), key=error)])


def rmshe(image, r=2):
    cuts = {-1, M}
    for _ in range(r):
        for before, last in itertools.pairwise(sorted(cuts)):
            members = image[(image.astype(int) > before) & (image <= last)]
            if members.size:
                cuts.add(math.floor(members.mean()))
    return classes(histogram(image), sorted(cuts)[1:-1])


def discrepancy(h, thresholds, around_mean):
    """The mean squared distance of a level from its class's centre."""
    total = Fraction(0)
    for before, last in itertools.pairwise([-1, *thresholds, len(h) - 1]):
        counts = {level: int(h[level]) for level in range(before + 1, last + 1)}
        if pixels := sum(counts.values()):
            mean = Fraction(sum(level * n for level, n in counts.items()), pixels)
            centre = mean if around_mean else Fraction(before + 1 + last, 2)
            total += sum(n * (level - centre) ** 2 for level, n in counts.items())
    return total / int(h.sum())


def stretch(image, low=0.1, high=99.9, gamma=1.0):
    black, white = np.percentile(image, [low, high])
    return M * np.clip((LEVELS - black) / (white - black), 0, 1) ** gamma


def target_weights(target="gaussian", center=0.5, width=0.25):
    x = LEVELS / M
    return {
        "uniform": np.ones(L),
        "gaussian": np.exp(-((x - center) ** 2) / (2 * width**2)),
        "rayleigh": x * np.exp(-(x**2) / (2 * width**2)),
        "exponential": np.exp(-x / width),
        "hyperbolic": 1 / (x + width),
    }[target]


def nearest(source, target):
    return np.array([np.argmin(np.abs(target - share)) for share in source])


def match(image, blend=0.0, **shape):
    p, q = histogram(image) / image.size, target_weights(**shape)
    return nearest(cumulative(p), cumulative((1 - blend) * q / q.sum() + blend * p))


def bpheme(image):
    def excess(rate):
        return 1 / (1 - math.exp(-rate)) - 1 / rate - image.mean() / M

    rate = brentq(excess, *((1e-4, 500) if image.mean() > M / 2 else (-500, -1e-4)))
    target = (np.exp(rate * LEVELS / M) - 1) / (math.exp(rate) - 1)
    return nearest(cumulative(histogram(image)), target)


def wahe(image, strength=0.4, threshold=2):
    g = np.zeros(L)
    for row in image.tolist():
        for x in range(2, len(row)):
            g[row[x]] += abs(row[x] - row[x - 2]) > threshold
    return M * cumulative((1 - strength) * g.mean() + strength * g)


def cvc(image, window=7):
    pairs = np.zeros((L, L))
    for patch in np.lib.stride_tricks.sliding_window_view(image, (window, window)).reshape(
        -1, window * window
    ):
        middle = len(patch) // 2
        np.add.at(pairs[patch[middle]], np.delete(patch, middle), 1)
    x = pairs * (np.abs(LEVELS[:, None] - LEVELS) + 1)
    x /= x.sum()
    a = 4 * np.eye(L) - np.eye(L, k=1) - np.eye(L, k=-1)
    a[M, M] = 3
    y = np.linalg.solve(a, x + 1 / L**2)
    y /= y.sum()
    source, target = (np.array([t[: i + 1, : i + 1].sum() for i in LEVELS]) for t in (x, y))
    return nearest(source, target)


def ldr(image, alpha=2.5):
    n, image = np.zeros((L, L)), image.astype(int)
    for first, second in ((image[1:], image[:-1]), (image[:, 1:], image[:, :-1])):
        np.add.at(n, (np.minimum(first, second), np.abs(first - second)), 1)
    a = np.log(1 + n)
    s, steps = a.sum(0), np.zeros(M)
    for d in np.flatnonzero(s[1:]) + 1:
        spans = [a[max(0, j - d + 1) : min(j, M - d) + 1, d] for j in range(M)]
        m, u = np.array([(span.sum(), len(span)) for span in spans]).T
        e = (m - m.min()) / u
        if e.sum():
            steps += (s[d] / s[1:].max()) ** alpha * e / e.sum()
    return M * np.append(0, cumulative(steps))


def agcwd(image, alpha=0.5):
    p, brightest = histogram(image) / image.size, int(image.max())
    weighted = cumulative(((p - p.min()) / (p.max() - p.min())) ** alpha)
    table = brightest * (LEVELS / brightest) ** (1 - weighted)
    table[0] = 0
    return table


def agc(image):
    m, s = (image / M).mean(), (image / M).std()
    gamma = -math.log2(s) if s <= 1 / 12 else math.exp((1 - m - s) / 2)
    power = (LEVELS / M) ** gamma
    return M * power if m >= 0.5 else M * power / (power + (1 - power) * m**gamma)
