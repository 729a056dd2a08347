"""How a gray method treats RGB: what it is shown, and how colour is put back."""

import numpy as np

from .jit import Array, frozen, kernel_with

#: The `color` option: each mode with what it does, in a line.
MODES = {
    "affine": "Enhance the mean of R, G and B. Keeps hue and vivid colours.",
    "luminance": "As affine, but jumps to a pale colour at the edge of the gamut.",
    "naik-murthy": "Enhance the mean of R, G and B. Keeps hue; brightened colours pale.",
    "value": "Enhance the largest of R, G and B. Keeps hue and saturation.",
    "channels": "Enhance R, G and B each alone. Changes hue.",
}
#: The mode of a gray image, and that of a method which takes R, G and B together.
GRAY, JOINT = "gray", "joint"
RGB = ("red", "green", "blue")
#: How far R, G and B may stray from one stain's colour, as a share of the largest.
_STAIN_TOLERANCE = 0.2


def channels(mode: str) -> tuple[str, ...]:
    """Name the arrays that `split` gives."""
    if mode == "channels":
        return RGB
    return ("luminance",) if mode in ("affine", "naik-murthy") else (mode,)


def split(levels: Array, mode: str) -> list[Array]:
    """Return the arrays of levels that a method works on, one after the other."""
    if mode in (GRAY, JOINT):
        return [levels]
    if mode == "channels":
        return [np.ascontiguousarray(levels[..., index]) for index in range(3)]
    gray = np.empty(levels.shape[:-1], levels.dtype)
    _to_gray(frozen(levels), mode == "value", gray.ravel())
    return [gray]


def split_unrounded(levels: Array, mode: str) -> list[Array]:
    """Split into float32, keeping the thirds of a level that luminance has."""
    if channels(mode) == ("luminance",):
        return [luminance(levels, np.float32)]
    return [part.astype(np.float32) for part in split(levels, mode)]


def luminance(rgb: Array, dtype: type[np.floating] = np.float64) -> Array:
    """Return the mean of R, G and B."""
    out = np.empty(rgb.shape[:-1], dtype)
    _mean_of_three(frozen(rgb), out.ravel())
    return out


def is_one_stain(pixels: Array) -> bool:
    """Tell whether a list of finite RGB pixels holds shades of one vivid colour."""
    sample = pixels[:: 1 + len(pixels) // (1 << 16)].astype(np.float64)
    if not sample.size:
        return False
    sample -= np.percentile(sample, 1)
    values = sample.max(1)
    bright = values > 0.2 * max(float(np.percentile(values, 99.9)), 0)
    if not bright.any():
        return False
    colours = sample[bright] / values[bright, None]
    usual = np.median(colours, 0)
    astray = np.abs(colours - usual).max(1) > _STAIN_TOLERANCE
    return bool(usual.min() < 0.5 and astray.mean() < 0.05)


def recolor(levels: Array, enhanced: Array, top: int, mode: str) -> Array:
    """Give RGB `levels` the `enhanced` gray value, keeping their hue and the gamut."""
    out = np.empty(levels.shape, np.float32)
    if mode == "affine":
        _recolor_affine(frozen(levels), frozen(enhanced), float(top), out.ravel())
        return out
    by_value, always = mode == "value", mode == "naik-murthy"
    _recolor(frozen(levels), frozen(enhanced), float(top), by_value, always, out.ravel())
    return out


def _to_gray_twin(rgb: Array, by_value: bool, gray: Array) -> None:
    r, g, b = (rgb[channel::3].astype(np.uint32) for channel in range(3))
    gray[...] = np.maximum(np.maximum(r, g), b) if by_value else (r + g + b + 1) // 3


@kernel_with(_to_gray_twin)
def _to_gray(rgb: Array, by_value: bool, gray: Array) -> None:
    for i in range(gray.size):
        r, g, b = rgb[3 * i], rgb[3 * i + 1], rgb[3 * i + 2]
        gray[i] = max(r, g, b) if by_value else np.uint32(r + g + b + 1) // np.uint32(3)


def _mean_of_three_twin(rgb: Array, out: Array) -> None:
    out[...] = (rgb[::3].astype(np.float64) + rgb[1::3] + rgb[2::3]) / 3


@kernel_with(_mean_of_three_twin)
def _mean_of_three(rgb: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = (np.float64(rgb[3 * i]) + rgb[3 * i + 1] + rgb[3 * i + 2]) / 3


def _recolor_affine_twin(rgb: Array, enhanced: Array, top: float, out: Array) -> None:
    r, g, b = (rgb[channel::3].astype(np.float64) for channel in range(3))
    most, old = np.maximum(np.maximum(r, g), b), (r + g + b) / 3
    new = enhanced.astype(np.float64).clip(0, top)
    beyond = most * new > top * old
    gain = np.where(beyond, top - new, new)
    gain /= np.maximum(np.where(beyond, most - old, old), 1e-9)
    for channel, values in enumerate((r, g, b)):
        out[channel::3] = new + (values - old) * gain


@kernel_with(_recolor_affine_twin)
def _recolor_affine(rgb: Array, enhanced: Array, top: float, out: Array) -> None:
    """Scale about the mean, no further than the gamut allows (Nikolova and Steidl 2014)."""
    for i in range(enhanced.size):
        r, g, b = float(rgb[3 * i]), float(rgb[3 * i + 1]), float(rgb[3 * i + 2])
        most, old = max(r, g, b), (r + g + b) / 3
        new = min(max(float(enhanced[i]), 0.0), top)
        beyond = most * new > top * old
        gain = (top - new if beyond else new) / max(most - old if beyond else old, 1e-9)
        out[3 * i] = new + (r - old) * gain
        out[3 * i + 1] = new + (g - old) * gain
        out[3 * i + 2] = new + (b - old) * gain


def _recolor_twin(
    rgb: Array, enhanced: Array, top: float, by_value: bool, always: bool, out: Array
) -> None:
    r, g, b = (rgb[channel::3].astype(np.float64) for channel in range(3))
    most = np.maximum(np.maximum(r, g), b)
    old = most if by_value else (r + g + b) / 3
    new = enhanced.astype(np.float64).clip(0, top)
    from_white = (new > old) & (always | (old == 0) | (most * new > top * old))
    anchor = np.where(from_white, top, 0.0)
    gain = np.divide(new - anchor, old - anchor, out=np.ones_like(old), where=new != old)
    for channel, values in enumerate((r, g, b)):
        out[channel::3] = anchor + (values - anchor) * gain


@kernel_with(_recolor_twin)
def _recolor(
    rgb: Array, enhanced: Array, top: float, by_value: bool, always: bool, out: Array
) -> None:
    for i in range(enhanced.size):
        r, g, b = float(rgb[3 * i]), float(rgb[3 * i + 1]), float(rgb[3 * i + 2])
        most = max(r, g, b)
        old = most if by_value else (r + g + b) / 3
        new = min(max(float(enhanced[i]), 0.0), top)
        # Scale from black, or from white where that would leave the gamut.
        from_white = new > old and (always or old == 0 or most * new > top * old)
        anchor = top if from_white else 0.0
        gain = (new - anchor) / (old - anchor) if new != old else 1.0
        out[3 * i] = anchor + (r - anchor) * gain
        out[3 * i + 1] = anchor + (g - anchor) * gain
        out[3 * i + 2] = anchor + (b - anchor) * gain
