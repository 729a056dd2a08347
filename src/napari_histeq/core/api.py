"""`enhance` and `fit`."""

import zlib
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike

from .errors import HistEqError
from .fitting.mapping import GroupMapping
from .fitting.plan import Plan
from .fitting.settings import AxesLike
from .methods.base import Method
from .methods.clahe import CLAHE
from .pixels.jit import Array
from .pixels.labelled import labelled_like
from .pixels.ranges import RangeLike
from .pixels.source import ImageLike, Sliceable, Source, as_array
from .recipe import Recipe, Wrapped
from .running.in_memory import render
from .running.on_demand import Enhancement, Pyramid


@overload
def enhance(
    image: Array,
    method: str | Method,
    *,
    axes: AxesLike = None,
    mask: ImageLike | None = None,
    value_range: RangeLike = None,
    range_axes: AxesLike = None,
    rgb: bool | None = None,
    color: str | None = None,
    dtype: DTypeLike | None = None,
    background: float | None = None,
    everywhere: bool = False,
    **params: Any,
) -> Array: ...
@overload
def enhance(
    image: Wrapped,
    method: str | Method,
    *,
    axes: AxesLike = None,
    mask: ImageLike | None = None,
    value_range: RangeLike = None,
    range_axes: AxesLike = None,
    rgb: bool | None = None,
    color: str | None = None,
    dtype: DTypeLike | None = None,
    background: float | None = None,
    everywhere: bool = False,
    **params: Any,
) -> Wrapped: ...
@overload
def enhance(
    image: ImageLike,
    method: str | Method,
    *,
    axes: AxesLike = None,
    mask: ImageLike | None = None,
    value_range: RangeLike = None,
    range_axes: AxesLike = None,
    rgb: bool | None = None,
    color: str | None = None,
    dtype: DTypeLike | None = None,
    background: float | None = None,
    everywhere: bool = False,
    **params: Any,
) -> Any: ...
def enhance(
    image: Any,
    method: str | Method,
    *,
    axes: AxesLike = None,
    mask: ImageLike | None = None,
    value_range: RangeLike = None,
    range_axes: AxesLike = None,
    rgb: bool | None = None,
    color: str | None = None,
    dtype: DTypeLike | None = None,
    background: float | None = None,
    everywhere: bool = False,
    **params: Any,
) -> Any:
    """Enhance the contrast of an image.

    Parameters
    ----------
    image : array_like
        Real numbers of any type and shape. It is never written to.
    method : str or method instance
        A name in `METHODS`, or an instance such as ``CLAHE(clip_limit=4)``.
    axes : tuple of int, optional
        The axes whose pixels share statistics: ``(-2, -1)`` is plane by plane. The
        default is all of them. The colour axis is not counted.
    mask : array_like of bool, optional
        Only pixels inside count, and only they change. NaN and inf are outside. An
        xarray mask is matched to an xarray image by the names of its dimensions.
    value_range : (lo, hi), "auto", "median", "data", "robust" or "dtype", optional
        The interval that is enhanced and that the result fills; values outside
        saturate. "auto" is the data's range without hot and dead pixels, fill values
        and a far tail; "median" leaves out hot and dead pixels only. The default is
        "dtype" for uint8 and "data" otherwise; for naclahe it is "auto".
    range_axes : tuple of int, optional
        More axes over which the range is found, beside `axes`. With it, the planes of
        a stack can each have their own mapping, and still share one range.
    rgb : bool, optional
        Whether the last axis is colour. By default it is, if there are three or more
        axes and it has 3 or 4 entries.
    color : {"affine", "luminance", "naik-murthy", "value", "channels"}, optional
        How a gray method treats RGB. Each method has its own default.
    dtype : {"uint8", "uint16", "float32"}, optional
        Spread the result over this type's range, instead of the image's own units.
    background : float, optional
        Leave out values at or below this, as a mask would.
    everywhere : bool
        Take the statistics from inside the mask, but enhance all pixels.
    **params
        The method's parameters.

    Returns
    -------
    array
        Of the same shape. A chunked image (dask, zarr) gives a lazy dask array, and a
        multiscale one a list of them. An xarray DataArray gives one with its labels.

    Raises
    ------
    HistEqError
        If the input cannot be enhanced as asked.

    See Also
    --------
    Recipe.fixed : One curve for several images, so that they can be compared.

    Examples
    --------
    >>> image = np.array([[10, 20], [30, 40]], np.uint8)
    >>> enhance(image, "he").tolist()
    [[64, 128], [191, 255]]

    Each plane of a stack by itself, as 8 bits:

    >>> stack = np.arange(2 * 64 * 64, dtype=np.uint16).reshape(2, 64, 64)
    >>> enhance(stack, "clahe", clip_limit=4, axes=(-2, -1), dtype="uint8").dtype
    dtype('uint8')
    """
    recipe = Recipe(
        method,
        axes=axes,
        range_axes=range_axes,
        value_range=value_range,
        rgb=rgb,
        color=color,
        dtype=dtype,
        background=background,
        everywhere=everywhere,
        **params,
    )
    return recipe.apply(image, mask=mask)


def fit(
    image: ImageLike,
    method: str | Method,
    *,
    mask: ImageLike | None = None,
    value_range: RangeLike = None,
    rgb: bool | None = None,
    color: str | None = None,
    **params: Any,
) -> "Fitted":
    """Fit a method to a whole image, to inspect the mapping or to apply it to others.

    Parameters
    ----------
    image : array_like
        Real numbers of any type and shape. A chunked image is read at once, in pieces.
    method : str or method instance
        A name in `METHODS`, or an instance such as ``RMSHE(r=3)``.
    mask, value_range, rgb, color
        As in `enhance`.
    **params
        The method's parameters.

    Returns
    -------
    Fitted
        With the `value_range`, the `curve` and the `details` found, and `apply`.

    See Also
    --------
    Recipe.fixed : A curve that is fitted on several images, and can be saved.

    Examples
    --------
    >>> image = np.array([[10, 20], [30, 40]], np.uint8)
    >>> fitted = fit(image, "bbhe")
    >>> fitted.details["thresholds"]
    [25]
    >>> int(fitted.curve[30])
    141
    """
    for name in params.keys() & {"axes", "range_axes", "dtype", "everywhere"}:
        raise HistEqError(f"fit takes no {name}. Pass it to enhance instead.")
    recipe = Recipe(method, value_range=value_range, rgb=rgb, color=color, **params)
    source = Source.of(image, rgb, mask, recipe.background)
    enhancement = Enhancement(Pyramid([source]), recipe)
    return Fitted(enhancement.plan, enhancement.mapping(()), source)


class Fitted:
    """The mapping that `fit` returns.

    Attributes
    ----------
    value_range : (lo, hi)
        The interval that is enhanced.
    curve : ndarray or None
        The result for each level, from `lo` to `hi`, in the image's type. None if
        there is no single curve.
    details : dict
        What the fit found, of: ``thresholds`` (in the image's units), ``k``, ``costs``,
        ``iterations``, ``tied_fraction`` and ``regions``. With ``color="channels"``
        each is a list of three.

    Examples
    --------
    >>> fitted = fit(np.array([[10, 20], [30, 40]], np.uint8), "he")
    >>> fitted.value_range, int(fitted.curve[20])
    ((0, 255), 128)
    """

    def __init__(self, plan: Plan, mapping: GroupMapping, source: Source) -> None:
        self._plan, self._mapping, self._rgb = plan, mapping, source.rgb
        self._checksum, self._inside = None, None
        if plan.spatial:
            block = source.read()
            self._checksum = _checksum(block.values)
            self._inside = None if block.mask is None else block.mask.copy()
        self.value_range = (mapping.levels.lo, mapping.levels.hi)
        self.details = mapping.details
        self.curve: Array | None = None
        if (curves := mapping.curves) and len(curves) == 1 and not plan.spatial:
            encoded = mapping.output.encode(curves[0], mapping.levels.top)
            self.curve = encoded.astype(plan.dtype)

    @overload
    def apply(self, image: Array) -> Array: ...
    @overload
    def apply(self, image: Wrapped) -> Wrapped: ...
    @overload
    def apply(self, image: ImageLike) -> Any: ...
    def apply(self, image: ImageLike | Wrapped) -> Any:
        """Map every pixel of an image of the fitted type. A chunked one stays lazy.

        The tiles of clahe stretch over the new shape. The result of a spatial method
        (exact, cebr, gle, msrcr) belongs to one image and its mask, and no other.

        Parameters
        ----------
        image : array_like
            Of the fitted type, and RGB if the fitted image was.

        Returns
        -------
        array
            Of the same shape and kind, as from `enhance`.

        Examples
        --------
        >>> fitted = fit(np.array([[10, 20], [30, 40]], np.uint8), "he")
        >>> fitted.apply(np.array([[20, 25, 40]], np.uint8)).tolist()
        [[128, 128, 255]]
        """
        return labelled_like(image, self._apply(as_array(image, "image")))

    def _apply(self, image: Sliceable) -> Any:
        plan = self._plan
        if self._rgb and image.shape[-1] not in (3, 4):
            raise HistEqError(
                f"The mapping was fitted on RGB, and this image is {image.shape}. Put "
                "the colour axis last, or fit again."
            )
        source = Source.of(image, self._rgb)
        if source.dtype != plan.dtype:
            raise HistEqError(
                f"The mapping was fitted on {plan.dtype}, and this image is "
                f"{source.dtype}. Convert it, or fit again."
            )
        if plan.spatial and _checksum(source.read().values) != self._checksum:
            raise HistEqError(
                f"{plan.settings.method.name} maps each pixel by its surroundings, so its "
                "fit holds for the fitted image alone. Call enhance on this one."
            )
        if isinstance(plan.settings.method, CLAHE) and len(source.shape) != len(plan.shape):
            raise HistEqError(
                f"The mapping was fitted on {len(plan.shape)} axes, and this image has "
                f"{len(source.shape)}. Apply it to one part at a time."
            )
        source = replace(source, mask=self._inside)
        plan = replace(plan, shape=source.shape, axes=tuple(range(len(source.shape))))
        if source.chunks is None:
            return render(plan, source.read(), lambda _: self._mapping)
        from .running.lazy import apply_lazily

        return apply_lazily(plan, source, self._mapping)


def _checksum(values: Array) -> tuple[object, ...]:
    native = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    gaps = np.packbits(np.ma.getmaskarray(values))
    return values.shape, zlib.crc32(native.data), zlib.crc32(gaps.data)
