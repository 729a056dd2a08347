"""Several methods on one image, side by side."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from .. import metrics
from ..errors import HistEqError, explain, unknown
from ..fitting.plan import Plan
from ..methods import applicable, resolve
from ..methods.base import Method, parameters
from ..methods.parameters import Number
from ..pixels.jit import Array
from ..pixels.regions import whole
from ..pixels.source import ImageLike, Source
from ..pixels.threads import steps
from ..recipe import Recipe
from ..recipe_format import changed
from ..running.in_memory import render
from ..running.on_demand import Enhancement, Pyramid, View

if TYPE_CHECKING:
    import pandas as pd

_OPTIONS = ("axes", "value_range", "range_axes", "rgb", "color", "background", "everywhere")
#: A method that fails in these ways is left out, and the others go on.
_CANNOT_RUN = HistEqError, MemoryError
_SEARCHED_PARAMETERS, _SUGGESTIONS = 3, 5
#: A smaller gain in contrast than this may be mere rounding.
_LEAST_GAIN = 1.01


@dataclass(frozen=True)
class Trial:
    """One method's result and its measures, or the reason that there are none."""

    recipe: Recipe
    pixels: Array | None = None
    measures: dict[str, float] = field(default_factory=dict)
    seconds: float = math.nan
    error: str = ""


def compare(
    image: ImageLike, methods: Iterable[str | Method] | None = None, **options: Any
) -> "pd.DataFrame":
    """Run several methods on an image, and measure each result against it.

    Parameters
    ----------
    image : array_like
        It is loaded whole.
    methods : iterable of str or method instances, optional
        The default is every method that applies to the image.
    **options
        ``mask`` and the other options of `enhance`, except ``dtype``.

    Returns
    -------
    pandas.DataFrame
        A row per method, indexed by its name (with its parameters, if it is given more
        than once). The columns are the keys of `measure`, ``seconds``, and ``error``:
        why a method could not run, or "".
    """
    mask = options.pop("mask", None)
    for name in options.keys() - _OPTIONS:
        raise HistEqError(
            f"compare takes no {name}. Its options are mask, {', '.join(_OPTIONS)}; "
            "give parameters with the method, as in CLAHE(clip_limit=4)."
        )
    setting = Recipe("he", **options)
    if isinstance(methods, str | Method | type):
        methods = [methods]
    chosen = None if methods is None else [resolve(method, {}) for method in methods]
    return tabulate(
        Source.of(image, setting.rgb, mask, setting.background), setting, chosen
    )


def tabulate(
    source: Source, setting: Recipe, methods: Sequence[Method] | None
) -> "pd.DataFrame":
    """Try methods on an image, with the options of `setting`."""
    block = source.read()
    source = Source(block.values, block.rgb, block.mask)
    if methods is None:
        methods = [resolve(name, {}) for name in applicable(source.rgb)]
    trials = [
        replace(attempt(source, replace(setting, method=method)), pixels=None)
        for method in steps(methods, "Comparing methods")
    ]
    return table(trials, source.rgb)


def attempt(source: Source, recipe: Recipe) -> Trial:
    """Run a recipe on an image in memory, and measure the result."""
    start = time.perf_counter()
    try:
        pixels = render(Plan.of(recipe, source), source.read())
    except _CANNOT_RUN as error:
        return Trial(recipe, error=explain(error))
    seconds = time.perf_counter() - start
    measures = metrics.measure(pixels, source.data, **measure_options(source, recipe))
    return Trial(recipe, pixels, measures, seconds)


def measure_options(source: Source, recipe: Recipe) -> Mapping[str, Any]:
    """Return the options of `measure` that go with a recipe."""
    mask = source.mask if source.background is None else source.read().mask
    return {"mask": mask, "value_range": recipe.value_range, "rgb": source.rgb}


def table(trials: Sequence[Trial], rgb: bool) -> "pd.DataFrame":
    """Lay trials out as `compare` returns them."""
    import pandas as pd

    methods = [trial.recipe.method for trial in trials]
    names = [method.name for method in methods]
    index = [label(m) if names.count(m.name) > 1 else m.name for m in methods]
    rows = [t.measures | {"seconds": t.seconds, "error": t.error} for t in trials]
    columns = [*metrics.keys(rgb), "seconds", "error"]
    return pd.DataFrame(rows, pd.Index(index, name="method"), columns)


def label(method: Method) -> str:
    """Name a method with the parameters that are not at their defaults."""
    shown = [f"{name}={_brief(value)}" for name, value in changed(method).items()]
    return " ".join([method.name, *shown])


def numeric_parameters(method: Method) -> dict[str, Number]:
    """Return the numeric parameters that have an effect on a method as it is set."""
    return {
        name: parameter
        for name, parameter in parameters(method).items()
        if isinstance(parameter, Number) and parameter.when(method)
    }


def sweep(method: Method, name: str) -> list[Method]:
    """Vary one parameter over its declared values."""
    if name not in numeric_parameters(method):
        raise unknown(f"{method.name} parameter to sweep", name, numeric_parameters(method))
    varied = []
    for value in numeric_parameters(method)[name].sweep:
        try:
            varied.append(resolve(method, {name: value}))
        except HistEqError:  # as with a low percentile above the high one
            continue
    return varied


def suggest(
    source: Source, setting: Recipe, most_shift: float, least_psnr: float
) -> list[Trial]:
    """Find the few methods with the most local contrast within the limits, best first.

    `most_shift` is in the image's units. Results that add no contrast are left out.
    """
    options = measure_options(source, setting)
    floor = _LEAST_GAIN * metrics.measure(source.data, **options)["contrast"]
    # Candidates share their statistics: exact's ordering serves all its targets.
    pyramid, view = Pyramid([source]), View(0, whole(source.shape))
    best: dict[str, tuple[float, Recipe]] = {}
    for method in steps(_candidates(source.rgb), "Searching"):
        recipe = replace(setting, method=method)
        try:
            pixels = Enhancement(pyramid, recipe).read(view)
        except _CANNOT_RUN:
            continue
        found = metrics.measure(pixels, source.data, **options)
        within = found["ambe"] <= most_shift and found["psnr"] >= least_psnr
        if within and found["contrast"] > best.get(method.name, (floor,))[0]:
            best[method.name] = found["contrast"], recipe
    ranked = sorted(best.values(), key=lambda scored: -scored[0])
    return [attempt(source, recipe) for _, recipe in ranked[:_SUGGESTIONS]]


def _candidates(rgb: bool) -> list[Method]:
    """List every method at its defaults, and along each of its main parameters."""
    found = []
    for name in applicable(rgb):
        found.append(method := resolve(name, {}))
        main = [
            key
            for key, parameter in numeric_parameters(method).items()
            if not parameter.rare
        ]
        found += [one for key in main[:_SEARCHED_PARAMETERS] for one in sweep(method, key)]
    return list(dict.fromkeys(found))


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_brief, value)) if len(value) <= 8 else "drawn"
    return f"{value:g}" if isinstance(value, float) else str(value)
