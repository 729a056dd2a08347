"""Methods that set each pixel against its surroundings."""

import numpy as np

from ..pixels.block import STRIP, Block, in_strips, planes
from ..pixels.color import JOINT
from ..pixels.jit import Array
from ..pixels.regions import cut, whole
from ..pixels.threads import spread
from ..pixels.windows import WindowMeans
from .base import About, Fit, FitContext, Rendered, SpatialMethod, method
from .parameters import Number


@method
class GLE(SpatialMethod):
    """Global and local enhancement."""

    name = "gle"
    about = About(
        "Local against global mean",
        "Local",
        "Doubles the contrast of structures, but not of noise, around the mean.",
        "Singh, Yadav and Singh 2016",
    )

    window: int = Number(
        3,
        "Window size",
        "The side of the neighbourhood, in pixels.",
        limits=(1, 1001),
        sweep=(1, 3, 7, 15, 31, 63),
        odd=True,
    ).field()

    def fit(self, gathered: Block, context: FitContext) -> Fit:
        mean = np.float32(gathered.pixels().mean(dtype=np.float64))

        def add(plane: Array, out: Array) -> None:
            out += plane - mean

        result = np.empty(gathered.shape, np.float32)
        for (plane, inside), out in zip(gathered.planes(), planes(result), strict=True):
            WindowMeans(plane.shape, inside, self.window // 2)(plane, out)
            in_strips(add, plane, out)
        return Fit(Rendered(result, context.shape))


@method
class MSRCR(SpatialMethod):
    """Multiscale retinex with colour restoration."""

    name = "msrcr"
    about = About(
        "Multiscale retinex",
        "Local",
        "Removes uneven lighting and opens up shadows. Changes colours.",
        "Jobson, Rahman and Woodell 1997",
        color=JOINT,
    )

    saturate: float = Number(
        1.0,
        "Saturated pixels, %",
        "The percentage of pixels that become black, and of those that become white.",
        limits=(0.0, 49.0),
        sweep=(0.0, 0.5, 1.0, 2.0, 5.0, 10.0),
    ).field()
    sigmas: float | tuple[float, ...] = Number(
        (15.0, 80.0, 250.0),
        "Blur widths, σ",
        "The widths of the Gaussian surrounds, in pixels.",
        limits=(1.0, 10000.0),
        sweep=(5.0, 15.0, 40.0, 80.0, 250.0),
        several=True,
    ).field()

    def fit(self, gathered: Block, context: FitContext) -> Fit:
        light = gathered.values * np.float32(255 / context.top)
        light += 1
        channels = list(np.moveaxis(light, -1, 0)) if gathered.rgb else [light]
        total = sum(channels[1:], channels[0])
        results = []
        for channel in channels:
            band = gathered.with_values(np.ascontiguousarray(channel), gathered.mask)
            retinex = np.empty(band.shape, np.float32)
            for (plane, inside), out in zip(band.planes(), planes(retinex), strict=True):
                _retinex(plane, inside, np.atleast_1d(self.sigmas).tolist(), out)
            if gathered.rgb:
                retinex *= np.log(125 * channel / total)
            black, white = np.percentile(
                band.with_values(retinex, band.mask).pixels(),
                np.array([self.saturate, 100 - self.saturate], np.float32),
            )
            if white - black > 1e-4:  # anything less is the transform's rounding
                retinex -= black
                retinex *= context.top / (white - black)
            else:
                retinex = (channel - 1) * np.float32(context.top / 255)
            results.append(retinex)
        result = np.stack(results, -1) if gathered.rgb else results[0]
        return Fit(Rendered(result, context.shape))


def _retinex(plane: Array, inside: Array | None, sigmas: list[float], out: Array) -> None:
    """Write the plane's logarithm, less the mean of those of its Gaussian blurs.

    The blurs mirror the borders, being cosine transforms, and are divided by the mask's.
    """
    from scipy.fft import dct, idct

    height, width = plane.shape
    gains = [(_gain(sigma, height), _gain(sigma, width)) for sigma in sigmas]
    terms = [plane] if inside is None else [plane * inside, inside.astype(np.float32)]
    spectra = []
    for term in terms:
        passed = np.empty((max(len(rows) for rows, _ in gains), width), np.float32)
        in_strips(_transform_columns, term.T, passed.T)
        spectra.append(dct(passed))

    def blur_down(gain: tuple[Array, Array]) -> list[Array]:
        rows, columns = gain
        kept = (spectrum[: len(rows), : len(columns)] for spectrum in spectra)
        return [
            idct(spectrum * rows[:, None] * columns, n=height, axis=0) for spectrum in kept
        ]

    halfway = spread(blur_down, gains)

    def finish(at: slice) -> None:
        logs = 0
        for blurs in halfway:
            surround, *weights = (idct(spectrum[at], n=width) for spectrum in blurs)
            for weight in weights:
                surround /= np.maximum(weight, 1e-12)
            logs += np.log(np.maximum(surround, 1, out=surround), out=surround)
        np.subtract(np.log(plane[at]), logs / len(sigmas), out=out[at])

    spread(finish, [rows for rows, _ in cut(whole(plane.shape), STRIP, (1, width))])


def _gain(sigma: float, length: int) -> Array:
    """Return a Gaussian's gain at the frequencies that it passes; a wide one, few."""
    gain = np.exp(-0.5 * (sigma * np.pi * np.arange(length) / length) ** 2)
    return np.asarray(gain[gain > 1e-9], np.float32)


def _transform_columns(columns: Array, lowest: Array) -> None:
    from scipy.fft import dct

    lowest[...] = dct(columns)[:, : lowest.shape[1]]
