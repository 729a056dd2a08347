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
from ..pixels.ranges import find_range
from ..pixels.source import ImageLike, Source
from ..pixels.threads import steps
from ..recipe import Recipe
from ..recipe_format import changed
from ..running.in_memory import render

if TYPE_CHECKING:
    import pandas as pd

OPTIONS = ("axes", "value_range", "range_axes", "rgb", "color", "background", "everywhere")
#: A method that fails in these ways is left out, and the others go on.
CANNOT_RUN = HistEqError, MemoryError


@dataclass(frozen=True)
class Evaluation:
    """The measures of one method's result, or the reason that there are none."""

    recipe: Recipe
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

    Examples
    --------
    >>> import skimage.data
    >>> table = compare(skimage.data.moon(), ["he", "clahe"])
    >>> table.index.tolist(), table["error"].tolist()
    (['he', 'clahe'], ['', ''])
    """
    mask = options.pop("mask", None)
    for name in options.keys() - OPTIONS:
        raise HistEqError(
            f"compare takes no {name}. Its options are mask, {', '.join(OPTIONS)}; "
            "give parameters with the method, as in CLAHE(clip_limit=4)."
        )
    shared = Recipe("he", **options)
    if isinstance(methods, str | Method | type):
        methods = [methods]
    chosen = None if methods is None else [resolve(method, {}) for method in methods]
    return tabulate(Source.of(image, shared.rgb, mask, shared.background), shared, chosen)


def tabulate(
    source: Source, shared: Recipe, methods: Sequence[Method] | None
) -> "pd.DataFrame":
    """Try methods on an image, with the options of `shared`."""
    block = source.read()
    source = Source(block.values, block.rgb, block.mask)
    if methods is None:
        methods = [resolve(name, {}) for name in applicable(source.rgb)]
    evaluations = [
        evaluate(source, replace(shared, method=method))
        for method in steps(methods, "Comparing methods")
    ]
    names = [method.name for method in methods]
    labels = [label(one) if names.count(one.name) > 1 else one.name for one in methods]
    return table(evaluations, source.rgb, labels)


def evaluate(source: Source, recipe: Recipe) -> Evaluation:
    """Run a recipe on an image in memory, and measure the result."""
    start = time.perf_counter()
    try:
        pixels = render(Plan.of(recipe, source), source.read())
    except CANNOT_RUN as error:
        return Evaluation(recipe, error=explain(error))
    seconds = time.perf_counter() - start
    measures = metrics.measure(
        pixels, source.data, **_measure_options(source, recipe, pixels)
    )
    return Evaluation(recipe, measures, seconds)


def _measure_options(source: Source, recipe: Recipe, result: Array) -> Mapping[str, Any]:
    """Return the options of `measure` that go with a recipe and its result."""
    mask = source.mask if source.background is None else source.read().mask
    rule = recipe.value_range
    if rule is None and getattr(recipe.method, "reference", None):
        # The result has the reference's values, which may lie far from the source's.
        (lo, hi), (low, high) = (
            find_range(None, Source(data, source.rgb, mask))
            for data in (source.data, result)
        )
        if (low < lo or high > hi) and min(lo, low) < max(hi, high):
            rule = min(lo, low), max(hi, high)
    return {"mask": mask, "value_range": rule, "rgb": source.rgb}


def table(
    evaluations: Sequence[Evaluation], rgb: bool, labels: Sequence[str]
) -> "pd.DataFrame":
    """Lay evaluations out as `compare` returns them."""
    import pandas as pd

    rows = [
        one.measures | {"seconds": one.seconds, "error": one.error} for one in evaluations
    ]
    columns = [*metrics.keys(rgb), "seconds", "error"]
    return pd.DataFrame(rows, pd.Index(labels, name="method"), columns)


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


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_brief, value)) if len(value) <= 8 else "drawn"
    return f"{value:g}" if isinstance(value, float) else str(value)
