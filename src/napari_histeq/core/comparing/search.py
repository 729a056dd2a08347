"""The searches behind Suggest: one for visibility, and one for a natural look."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..methods import applicable, resolve
from ..methods.base import Method, SpatialMethod
from ..methods.clahe import CLAHE
from ..methods.gamma import Stretch
from ..methods.naclahe import NACLAHE, falling_gates
from ..metrics.detail import Detail
from ..metrics.gray import mean_contrast
from ..metrics.visibility import Visibility
from ..pixels.jit import Array
from ..pixels.levels import MAX_TOP
from ..pixels.threads import steps
from .comparison import CANNOT_RUN, numeric_parameters, sweep
from .excerpt import Excerpt, Selection

#: The baseline, which always stands beside the picks.
STRETCH = Stretch()
_MOST_PICKS = 5
#: The methods that are tried. Each costs time, so one is listed only if it wins somewhere.
_SEARCHED = (
    *("he", "stretch", "bbhe", "dsihe", "mmbebhe", "rmshe", "mwcvmhe", "mmlsemhe"),
    *("bpheme", "match", "wahe", "cvc", "ldr", "agcwd", "agc"),
    *("clahe", "naclahe", "cebr", "gle", "msrcr", "hp1dhe", "hp2dhe"),
)
#: The scores look at brightness only, and would not see the false colours of these.
_CHANGE_HUE = ("msrcr",)
#: How many methods are tuned for visibility, beside naclahe and the stretch.
_TUNED = 2
_SEARCHED_PARAMETERS = 3
#: The first would only repeat `tiles`. Each value of the second is a slow pass.
_NOT_SEARCHED = ("tile_size", "window")
#: A smaller gain than this in contrast may be mere rounding.
_LEAST_GAIN = 1.01
#: A harsher setting has to raise the visibility by this factor.
_LEAST_STEP = 1.005
#: Beyond these a result may still score higher, but no longer looks like the image.
_BOUNDS = {
    "tiles": (1, 16),
    "clip_limit": (1, 10),
    "gate": (0, 2),
    "gamma": (0.5, 2),
    "low": (0, 2),
    "high": (99, 100),
}
#: A pick clearly beats the stretch if its visibility is this many times as high.
_CLEARLY = 1.05
#: The search is drawn to flat objects, which have no noise, so it is allowed few.
_MOST_FLATTENED = 0.15
#: Two results look alike if their RMS difference, in levels of 255, is below this. All
#: natural results are close to the original, so less tells them apart.
_ALIKE, _ALIKE_NATURAL = 8.0, 3.0
#: A method is not varied at a cost if its defaults miss the least PSNR by this many dB.
_HOPELESS = 6.0


@dataclass(frozen=True)
class Ranking:
    """The picks so far, best first. The plain stretch is among them."""

    #: Each with a score, by which the picks of several channels are ranked together.
    scores: dict[Method, float]
    #: Whether the first is clearly better than the stretch; if natural, within the limits.
    improves: bool


class _Candidates:
    """The results of the methods that were tried on an excerpt's patches."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt, self._inside = excerpt, excerpt.patches.inside
        #: Every few pixels of each result, in levels of 255.
        self._pixels: dict[Method, Array] = {}

    def result(self, method: Method) -> Array | None:
        """Return a method's result, if it can run."""
        try:
            result = self.excerpt.result(method, self.excerpt.patches)
        except CANNOT_RUN:
            return None
        inside = result[self._inside]
        self._pixels[method] = inside[:: 1 + len(inside) // 40000] * np.float32(
            255 / MAX_TOP
        )
        return result

    def differs(self, method: Method, others: Sequence[Method], least: float) -> bool:
        """Tell whether a result looks different from all of the others."""
        return all(
            np.mean((self._pixels[method] - self._pixels[other]) ** 2) >= least**2
            for other in others
        )


def for_visibility(excerpt: Excerpt, rgb: bool) -> Iterator[Ranking]:
    """Try every method at its defaults, then tune the best. Yield as the picks improve."""
    candidates = _Candidates(excerpt)
    visibility = Visibility(excerpt.patches.original, excerpt.patches.inside)
    scores: dict[Method, float] = {}
    results: dict[Method, Array] = {}

    def score(method: Method) -> float:
        if method not in scores:
            scores[method] = -math.inf
            if (result := candidates.result(method)) is not None:
                scores[method], results[method] = visibility(result), result
        return scores[method]

    @cache
    def allowed(method: Method) -> bool:
        """Tell whether a method shows no less than the stretch. Few need to be asked."""
        return score(method) > 0 and detail.allows(results[method], _MOST_FLATTENED)

    def ranking() -> Ranking:
        picks: list[Method] = [STRETCH]
        for method in sorted(scores, key=score, reverse=True):
            if len(picks) == _MOST_PICKS or score(method) <= 0:
                break
            # A second setting of a method is only of interest if it beats the stretch,
            # and is far from the first.
            kin = [pick for pick in picks if pick.name == method.name]
            wanted = len(kin) < 1 + (score(method) > score(STRETCH))
            if (
                wanted
                and candidates.differs(method, picks, _ALIKE)
                and candidates.differs(method, kin, 2 * _ALIKE)
                and allowed(method)
            ):
                picks.append(method)
        picks.sort(key=score, reverse=True)
        ranked = {pick: score(pick) for pick in picks}
        if score(picks[0]) > _CLEARLY * score(STRETCH):
            return Ranking(ranked, True)
        del ranked[STRETCH]  # nothing clearly beats it, so it comes first
        return Ranking({STRETCH: score(picks[0]), **ranked}, False)

    def climb(method: Method) -> None:
        """Take the best step along any parameter's values, for as long as that pays."""
        while True:
            least = _LEAST_STEP * score(method) if allowed(method) else 0
            better = [one for one in _neighbours(method) if score(one) > least]
            better.sort(key=score, reverse=True)
            if (best := next(filter(allowed, better), None)) is None:
                return
            method = best

    score(STRETCH)
    # With no structure, any method would only bring out the noise.
    if not visibility.has_structure or STRETCH not in results:
        yield Ranking({STRETCH: 0.0}, False)
        return
    detail = Detail(results[STRETCH], excerpt.patches.inside)
    noise_aware = next(filter(allowed, falling_gates()), NACLAHE())
    yield ranking()
    defaults = _defaults(rgb)
    for method in steps(defaults, "Trying methods"):
        score(method)
    yield ranking()
    cheap = [
        m for m in defaults if not isinstance(m, SpatialMethod) and _main_parameters(m)
    ]
    others = sorted(
        (m for m in cheap if m not in (NACLAHE(), STRETCH)), key=score, reverse=True
    )
    for method in steps([noise_aware, STRETCH, *others[:_TUNED]], "Tuning the best"):
        climb(method)
    yield ranking()


def for_natural_look(
    excerpt: Excerpt, rgb: bool, max_shift: float, min_psnr: float
) -> Iterator[Ranking]:
    """Find each method's setting of most local contrast within the limits.

    `max_shift` is in percent of the range. The limits are estimated on the patches, and
    checked on the whole of the excerpt for those that are picked.
    """
    candidates, patches = _Candidates(excerpt), excerpt.patches
    floor = _LEAST_GAIN * mean_contrast(patches.original, patches.inside)
    contrasts: dict[Method, float] = {}
    checked: dict[Method, bool] = {}

    def within(result: Array, selection: Selection) -> bool:
        shift, psnr = _distance(result, selection)
        return shift <= max_shift and psnr >= min_psnr

    def attempt(method: Method) -> float:
        """Note the contrast of a result that keeps the limits, and return its PSNR."""
        if (result := candidates.result(method)) is None:
            return -math.inf
        if within(result, patches):
            contrasts[method] = mean_contrast(result, patches.inside)
        return _distance(result, patches)[1]

    def holds(method: Method) -> bool:
        if method not in checked:
            everything = excerpt.everything
            checked[method] = within(excerpt.result(method, everything), everything)
        return checked[method]

    def ranking() -> Ranking:
        picks: list[Method] = []
        for method in sorted(contrasts, key=contrasts.__getitem__, reverse=True):
            if len(picks) == _MOST_PICKS or contrasts[method] <= floor:
                break
            new = method == STRETCH or method.name not in [pick.name for pick in picks]
            if new and candidates.differs(method, picks, _ALIKE_NATURAL) and holds(method):
                picks.append(method)
        listed = dict.fromkeys([*picks, STRETCH])
        return Ranking({one: -place for place, one in enumerate(listed)}, bool(picks))

    defaults = _defaults(rgb)
    psnrs = {method: attempt(method) for method in steps(defaults, "Trying methods")}
    yield ranking()
    varied = []
    for method in defaults:
        for name in _main_parameters(method):
            hopeful = psnrs[method] > min_psnr - _HOPELESS
            varied += [
                variant
                for variant in sweep(method, name)
                if variant != method and (hopeful or _refits_for_free(method, variant))
            ]
    for method in steps([m for m in varied if not isinstance(m, SpatialMethod)], "Tuning"):
        attempt(method)
    yield ranking()


def _defaults(rgb: bool) -> list[Method]:
    names = [name for name in applicable(rgb) if name in _SEARCHED]
    return [resolve(name, {}) for name in names if not (rgb and name in _CHANGE_HUE)]


def _main_parameters(method: Method) -> list[str]:
    """Name those that are searched."""
    main = [
        name
        for name, declared in numeric_parameters(method).items()
        if not declared.rare and name not in _NOT_SEARCHED
    ]
    return main[:_SEARCHED_PARAMETERS]


def _neighbours(method: Method) -> list[Method]:
    """List the settings with one parameter at the next declared value, up or down."""
    found = []
    for name in _main_parameters(method):
        if (now := getattr(method, name)) is not None:  # else the method chooses it
            least, most = _BOUNDS.get(name, (-math.inf, math.inf))
            varied = [m for m in sweep(method, name) if least <= getattr(m, name) <= most]
            found += [m for m in varied if getattr(m, name) < now][-1:]
            found += [m for m in varied if getattr(m, name) > now][:1]
    return found


def _refits_for_free(method: Method, variant: Method) -> bool:
    """Tell whether a variant needs no new pass over the pixels."""
    if isinstance(method, CLAHE) and isinstance(variant, CLAHE):
        return resolve(variant, {"clip_limit": method.clip_limit}) == method
    return variant.statistic() == method.statistic()


def _distance(result: Array, selection: Selection) -> tuple[float, float]:
    """Return the shift of the mean in percent of the range, and the PSNR."""
    change = np.subtract(result, selection.original, dtype=np.float32)
    change *= selection.inside
    pixels = np.count_nonzero(selection.inside)
    shift = abs(float(change.sum(dtype=np.float64))) / pixels
    mse = float(np.square(change, out=change).sum(dtype=np.float64)) / pixels
    return 100 * shift / MAX_TOP, 10 * math.log10(MAX_TOP**2 / mse) if mse else math.inf
