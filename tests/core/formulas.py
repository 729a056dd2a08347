"""The curve methods for 8-bit images, written straight from docs/methods.md.

They share no code with the package, and put plainness before speed. Each returns a
table of real-valued levels.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d, median_filter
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


def median(members):
    return int(np.sort(members, axis=None)[(members.size - 1) // 2])


def splits(image, r, split):
    cuts = {-1, M}
    for _ in range(r):
        for before, last in itertools.pairwise(sorted(cuts)):
            members = image[(image.astype(int) > before) & (image <= last)]
            if members.size:
                cuts.add(math.floor(members.mean()) if split == "mean" else median(members))
    return sorted(cuts)[1:-1]


def rmshe(image, r=2):
    return classes(histogram(image), splits(image, r, "mean"))


def rsihe(image, r=2):
    return classes(histogram(image), splits(image, r, "median"))


def bounds(thresholds):
    return list(zip([0, *(t + 1 for t in thresholds)], [*thresholds, M], strict=True))


def weighted(w, thresholds, back=0.0):
    table = LEVELS.astype(float)
    for a, b in bounds(thresholds):
        if total := w[a : b + 1].sum():
            for i in range(a, b + 1):
                table[i] = a + (b - a) * (w[a : i + 1].sum() - back * w[i]) / total
    return table


def plateau(image, clip_limit=1):
    cap = clip_limit * image.size / len(np.unique(image))
    return weighted(np.minimum(histogram(image), cap), [])


def esihe(image, clip_limit=1):
    t = math.floor(L - image.mean() + 0.5)
    w = np.minimum(histogram(image), clip_limit * image.size / L)
    return weighted(w, [t] if t < M else [])


def acmhe(image, r=2, clip_limit=1):
    w = np.minimum(histogram(image), clip_limit * image.size / L)
    return weighted(w, splits(image, r, "median"))


def bhemhb(image, log_of="shares"):
    t, q = median(image), histogram(image)
    if log_of == "shares":
        q = q / np.where(t >= LEVELS, (image <= t).sum(), (image > t).sum())
    return weighted(np.log(1 + q), [t])


def bhepl(image):
    t = math.floor(image.mean())
    cap = np.where(t >= LEVELS, (image <= t).sum() / (t + 1), (image > t).sum() / (M - t))
    return weighted(np.minimum(histogram(image), cap), [t], back=0.5)


def rswhe(image, r=2, split="mean", thresholds=None):
    p, w = histogram(image) / image.size, np.zeros(L)
    thresholds = thresholds or splits(image, r, split)
    for a, b in bounds(thresholds):
        if area := p[a : b + 1].sum():
            heights = (p[a : b + 1] - p.min()) / (p.max() - p.min())
            w[a : b + 1] = heights**area + abs(image.mean() - M / 2) / M
    return weighted(w, thresholds)


def wthe(image, power=0.5, ceiling=0.5, floor=0.0001, gain=1.5, keep_mean=True):
    p = histogram(image) / image.size
    u = ceiling * p.max()
    w = [0 if q <= floor else min((q - floor) / (u - floor), 1) ** power for q in p]
    width = min(M, gain * (int(image.max()) - int(image.min())))
    table = width * cumulative(w)
    table += image.mean() - table[image].mean() if keep_mean else (M - width) / 2
    return table.clip(0, M)


def bpdhe(image, keep_mean=True, rising=4, falling=8, fill=True):
    """The last three arguments are there to turn it into OpenCE's variant."""
    h, lo, hi = histogram(image), int(image.min()), int(image.max())
    seen = h[lo : hi + 1].astype(float)
    if fill:
        seen = np.interp(LEVELS[lo : hi + 1], np.unique(image), h[h > 0])
    rises = np.diff(gaussian_filter1d(seen, 1.0762, mode="nearest", radius=4)) > 1e-9
    rises = median_filter(rises.astype(int), 3, mode="nearest")
    peaks = [
        lo + i
        for i in range(rising, len(rises) - falling + 1)
        if rises[i - rising : i].all() and not rises[i : i + falling].any()
    ]
    spans = list(zip([lo, *(t + 1 for t in peaks)], [*peaks, hi], strict=True))
    claims = [(b - a) * math.log10(max(h[a : b + 1].sum(), 1)) for a, b in spans]
    ends, table = M * np.append(0, cumulative(claims)), np.zeros(L)
    for (a, b), (s, e) in zip(spans, itertools.pairwise(ends), strict=True):
        table[a : b + 1] = s + (e - s) * cumulative(h[a : b + 1])
    if keep_mean:
        table *= image.mean() / table[image].mean()
    return table.clip(0, M)


def nyul(image, reference=None, landmarks=(1, *range(10, 91, 10), 99), foreground="all"):
    def find(pixels):
        counted = pixels if foreground == "all" else pixels[pixels >= pixels.mean()]
        return np.percentile(counted, landmarks)

    own = find(image)
    aims = np.multiply(landmarks, M / 100) if reference is None else find(reference)
    knots = np.unique(own)
    line = make_interp_spline(knots, [aims[own == knot].mean() for knot in knots], k=1)
    return line(LEVELS).clip(0, M)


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


def stretch(image, low=0.1, high=99.9, gamma=1.0, shape="linear", gain=10):
    black, white = np.percentile(image, [low, high])
    bend = {
        "linear": lambda x: x,
        "log": lambda x: np.log(1 + gain * x),
        "asinh": lambda x: np.arcsinh(gain * x),
        "sigmoid": lambda x: 1 / (1 + np.exp(-gain * (x - 0.5))),
    }[shape]
    bent = bend(np.clip((LEVELS - black) / (white - black), 0, 1))
    return M * ((bent - bend(0)) / (bend(1) - bend(0))).clip(0, 1) ** gamma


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


def agcwd(image, alpha=0.5, full_range=False):
    p, brightest = histogram(image) / image.size, M if full_range else int(image.max())
    weighted = cumulative(((p - p.min()) / (p.max() - p.min())) ** alpha)
    table = brightest * (LEVELS / brightest) ** (1 - weighted)
    table[0] = 0
    return table


def agc(image):
    m, s = (image / M).mean(), (image / M).std()
    gamma = -math.log2(s) if s <= 1 / 12 else math.exp((1 - m - s) / 2)
    power = (LEVELS / M) ** gamma
    return M * power if m >= 0.5 else M * power / (power + (1 - power) * m**gamma)
