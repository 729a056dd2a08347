"""How well a result shows the structure of its original, above the noise.

The original alone says where the objects and the quiet background are. So nothing is
gained by inventing structure, and that part is worked out once for many results.
docs/metrics.md has the formulas.
"""

import math

import numpy as np

from ..pixels.block import Block
from ..pixels.counting import histogram
from ..pixels.jit import Array, frozen, helper, kernel
from ..pixels.levels import MAX_TOP
from ..pixels.noise import LEAST_SIGMA, Noise
from ..pixels.windows import WindowMeans

#: The radii of the two box filters whose difference is the fine band, and the coarse.
_BANDS = (1, 5), (4, 16)
#: Structure stands this many deviations of the noise out of its surroundings.
_SIGNIFICANT = 8.0
_CELL, _LEAST_PIXELS = 16, 16
_QUIET_SHARE = 0.15
#: One level of the 8-bit display, in the 16-bit shades that are passed in.
_LEVEL = MAX_TOP / 255
#: In levels: the contrast that the eye needs with no noise, and what counts as an end.
_THRESHOLD, _NEAR_THE_END = 4.0, 5.5
#: The body of the objects is what the stretch shows between these shares of white.
_BODY = 0.2, 0.98
#: A body that keeps less than this share of its texture counts as flattened.
_LEAST_TEXTURE = 0.7
#: Shading is compared between points this many pixels apart. Where it turns against the
#: original's, or is more than this many times as steep as the stretch's, it is invented.
_SHADING_STEP, _STEEPEST = 8, 8.0
#: A halo disturbs this many times as much as noise of the same RMS.
_HALO_WEIGHT = 1.5


class Visibility:
    """Scores results against one plane of 16-bit shades, with its mask."""

    def __init__(self, original: Array, inside: Array) -> None:
        mask = None if inside.all() else inside
        self._means = {
            radius: WindowMeans(original.shape, mask, radius)
            for band in _BANDS
            for radius in band
        }
        self._inside = frozen(inside, *inside.shape)
        counts = histogram(original if mask is None else original[mask], MAX_TOP)
        plane = original.astype(np.float32)
        means = {radius: mean(plane) for radius, mean in self._means.items()}
        sigmas = _sigmas(Block.of(original, mask), counts)
        scores = [
            _z_scores(means[near], means[far], near, far, sigmas) for near, far in _BANDS
        ]
        spans = _spans(frozen(plane, *plane.shape), self._inside)
        self._quiet = self._find_quiet(scores, inside & (spans > 0))

        # Objects are bright if their edges are brighter than the quiet background.
        edges = plane[inside & (np.abs(scores[0]) > _SIGNIFICANT)]
        background = plane.ravel()[self._quiet] if self._quiet.size else plane[inside]
        self._sign = -1 if edges.size and edges.mean() < np.median(background) else 1
        # The black around a masked-out organ is not a dark object.
        filled = inside & (original > np.flatnonzero(counts)[0])
        found = [filled & (self._sign * score > _SIGNIFICANT) for score in scores]
        self._structure = [np.flatnonzero(flags) for flags in found]
        self._cells = [_cells(at, plane.shape[1]) for at in self._structure]
        self._sizes = [np.bincount(cells) for cells in self._cells]

        totals = counts.cumsum()
        black, white = map(int, totals.searchsorted(totals[-1] * np.array([0.001, 0.999])))
        slope = MAX_TOP / max(white - black, 1)
        self._strength = slope * _total(self._bands(means))
        self._objects = np.flatnonzero(found[0] | found[1])
        self._unburnt = ~_at_an_end(slope * (plane.ravel()[self._objects] - black))
        darkest, brightest = (black + share * (white - black) for share in _BODY)
        body = inside & (means[1] > darkest) & (means[1] < brightest) & (spans > 0)
        self._body = np.flatnonzero(body & (np.abs(scores[0]) < _SIGNIFICANT))
        self._texture = slope * spans.ravel()[self._body]
        # Where the quietest part is itself tissue, dulling it must not pass for less noise.
        in_body = self._quiet.size and body.ravel()[self._quiet].mean() > 0.5
        self._least_noise = slope * self._noise(plane, means) if in_body else 0.0
        self._shading = _STEEPEST * slope * self._steps(means)

    @property
    def has_structure(self) -> bool:
        """Whether anything in the original stands out of its noise."""
        return any((sizes >= _LEAST_PIXELS).any() for sizes in self._sizes)

    def __call__(self, result: Array) -> float:
        plane = result.astype(np.float32)
        means = {radius: mean(plane) for radius, mean in self._means.items()}
        noise = self._noise(plane, means)
        if not self.has_structure:
            return 0.0 - noise / _LEVEL
        bands, bits = self._bands(means), []
        # A result that is merely dimmer than the stretch has flattened nothing.
        gain = min(max(_total(bands) / self._strength, 0), 1)
        noise = max(noise, gain * self._least_noise)
        floor = math.hypot(_THRESHOLD * _LEVEL, noise, _HALO_WEIGHT * self._halos(means))
        for band, cells, sizes in zip(bands, self._cells, self._sizes, strict=True):
            if (filled := sizes >= _LEAST_PIXELS).any():
                contrast = np.maximum(np.bincount(cells, band)[filled] / sizes[filled], 0)
                bits.append(np.log2(1 + contrast / floor).mean())
        burnt = np.mean(_at_an_end(plane.ravel()[self._objects]) & self._unburnt)
        return float((1 - burnt) * self._kept_texture(plane, gain) * np.mean(bits))

    def _noise(self, plane: Array, means: dict[int, Array]) -> float:
        return _rms(plane.ravel()[self._quiet] - means[4].ravel()[self._quiet])

    def _halos(self, means: dict[int, Array]) -> float:
        """Return how much shading the result has that the original does not explain."""
        steps, allowed = self._steps(means), self._shading
        return _rms(steps - steps.clip(np.minimum(allowed, 0), np.maximum(allowed, 0)))

    def _kept_texture(self, plane: Array, gain: float) -> float:
        """Return 1, or less as the inside of the objects is flattened."""
        if not self._body.size:
            return 1.0
        spans = _spans(frozen(plane, *plane.shape), self._inside).ravel()[self._body]
        ratios = (spans + _LEVEL / 2) / (gain * self._texture + _LEVEL / 2)
        return min(
            math.exp(np.log(ratios.clip(max=1)).mean(dtype=np.float64)) / _LEAST_TEXTURE,
            1.0,
        )

    def _steps(self, means: dict[int, Array]) -> Array:
        """List the differences between neighbours on a coarse lattice."""
        lattice = (slice(_SHADING_STEP // 2, None, _SHADING_STEP),) * 2
        smooth = np.where(self._inside[lattice], means[4][lattice], np.nan)
        steps = np.concatenate([np.diff(smooth, axis=axis).ravel() for axis in (0, 1)])
        return np.asarray(steps[~np.isnan(steps)])

    def _bands(self, means: dict[int, Array]) -> list[Array]:
        """Return each band at its pixels of structure, with the objects positive."""
        return [
            self._sign * (means[near].ravel()[at] - means[far].ravel()[at])
            for (near, far), at in zip(_BANDS, self._structure, strict=True)
        ]

    def _find_quiet(self, scores: list[Array], varying: Array) -> Array:
        activity = self._means[4](np.maximum(np.abs(scores[0]), np.abs(scores[1])))
        if not (values := activity[varying]).size:
            return np.zeros(0, np.intp)
        rank = int(_QUIET_SHARE * (values.size - 1))
        return np.flatnonzero(varying & (activity <= np.partition(values, rank)[rank]))


def _sigmas(block: Block, counts: Array) -> Array:
    """Tabulate the noise by shade. It is at least that of rounding to the image's steps.

    In dense tissue σ takes texture for noise, so it is averaged with the darkest σ.
    """
    steps = np.diff(np.flatnonzero(counts))
    least = LEAST_SIGMA * (steps.min() if steps.size else 1)
    sigmas = np.maximum(Noise.of(block)(np.arange(0, MAX_TOP + 1, 16)), least)
    return np.asarray(np.sqrt(sigmas * sigmas[0]), np.float32)


def _z_scores(fine: Array, coarse: Array, near: int, far: int, sigmas: Array) -> Array:
    """Return a band in deviations of its noise."""
    share = np.float32(math.sqrt((2 * near + 1) ** -2 - (2 * far + 1) ** -2))
    steps = (coarse * np.float32(1 / 16)).astype(np.intp)
    return np.asarray((fine - coarse) / (share * sigmas).take(steps, mode="clip"))


def _total(bands: list[Array]) -> float:
    return sum(float(band.sum(dtype=np.float64)) for band in bands)


def _rms(values: Array) -> float:
    return math.sqrt(np.square(values, dtype=np.float64).sum() / max(values.size, 1))


def _cells(at: Array, width: int) -> Array:
    rows = at // width
    return np.asarray(rows // _CELL * -(-width // _CELL) + (at - rows * width) // _CELL)


def _at_an_end(shades: Array) -> Array:
    return np.asarray(np.abs(shades - MAX_TOP / 2) > MAX_TOP / 2 - _NEAR_THE_END * _LEVEL)


@helper
def _extremes_down(plane: Array, inside: Array, y: int, least: Array, most: Array) -> None:
    least[:], most[:] = np.inf, -np.inf
    for row in range(max(y - 1, 0), min(y + 2, len(plane))):
        values, counted = plane[row], inside[row]
        for x in range(values.size):
            value = values[x]
            least[x + 1] = value if counted[x] & (value < least[x + 1]) else least[x + 1]
            most[x + 1] = value if counted[x] & (value > most[x + 1]) else most[x + 1]


@kernel
def _spans(plane: Array, inside: Array) -> Array:
    """Return the greatest less the least value among the 3×3 pixels that are inside."""
    height, width = plane.shape
    spans = np.empty((height, width), np.float32)
    least, most = np.empty(width + 2, np.float32), np.empty(width + 2, np.float32)
    for y in range(height):
        _extremes_down(plane, inside, y, least, most)
        for x in range(width):
            top = max(most[x], most[x + 1], most[x + 2])
            spans[y, x] = top - min(least[x], least[x + 1], least[x + 2])
    return spans
