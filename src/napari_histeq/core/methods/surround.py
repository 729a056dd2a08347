"""Methods that set each pixel against its surroundings."""

from functools import partial

import numpy as np

from ..block import Block, planes
from ..color import JOINT
from ..jit import Array
from ..threads import spread
from ..windows import WindowMeans
from .base import About, Fit, Frame, Rendered, SpatialMethod, method
from .parameters import Number


@method
class GLE(SpatialMethod):
    """Global and local enhancement (Singh, Yadav and Singh 2016)."""

    name = "gle"
    _about = About(
        "Local against global mean",
        "Local",
        "Doubles the contrast of structures, but not of noise, around the mean.",
        "Singh, Yadav and Singh 2016",
    )

    window: int = Number(
        3,
        "Window",
        "The side of the neighbourhood, in pixels.",
        limits=(1, 1001),
        sweep=(1, 3, 7, 15, 31, 63),
        odd=True,
    ).field()

    def _fit(self, gathered: Block, frame: Frame) -> Fit:
        result = gathered.values - np.float32(gathered.pixels().mean(dtype=np.float64))
        for (plane, inside), out in zip(gathered.planes(), planes(result), strict=True):
            out += WindowMeans(plane, inside, self.window // 2)(plane)
        return Fit(Rendered(result, frame.shape))


@method
class MSRCR(SpatialMethod):
    """Multiscale retinex with colour restoration (Jobson, Rahman and Woodell 1997)."""

    name = "msrcr"
    _about = About(
        "Multiscale retinex",
        "Local",
        "Removes uneven lighting and opens up shadows. Changes colours.",
        "Jobson, Rahman and Woodell 1997",
        color=JOINT,
    )

    saturate: float = Number(
        1.0,
        "Saturate %",
        "The percentage of pixels that become black, and of those that become white.",
        limits=(0.0, 49.0),
        sweep=(0.0, 0.5, 1.0, 2.0, 5.0, 10.0),
    ).field()
    sigmas: float | tuple[float, ...] = Number(
        (15.0, 80.0, 250.0),
        "Scales σ",
        "The widths of the Gaussian surrounds, in pixels.",
        limits=(1.0, 10000.0),
        sweep=(5.0, 15.0, 40.0, 80.0, 250.0),
        several=True,
    ).field()

    def _fit(self, gathered: Block, frame: Frame) -> Fit:
        light = gathered.values * np.float32(255 / frame.top) + 1
        channels = list(np.moveaxis(light, -1, 0)) if gathered.rgb else [light]
        total = sum(channels)
        results = []
        for channel in channels:
            own = gathered.holding(np.ascontiguousarray(channel), gathered.mask)
            retinex = np.reshape([self._retinex(*p) for p in own.planes()], own.shape)
            if gathered.rgb:
                retinex *= np.log(125 * channel / total)
            black, white = np.percentile(
                own.holding(retinex, own.mask).pixels(),
                np.array([self.saturate, 100 - self.saturate], np.float32),
            )
            if white - black > 1e-4:  # anything less is the transform's rounding
                retinex -= black
                retinex *= frame.top / (white - black)
            else:
                retinex = (channel - 1) * np.float32(frame.top / 255)
            results.append(retinex)
        result = np.stack(results, -1) if gathered.rgb else results[0]
        return Fit(Rendered(result, frame.shape))

    def _retinex(self, plane: Array, inside: Array | None) -> Array:
        from scipy.fft import dctn

        terms = [plane] if inside is None else [plane * inside, np.float32(inside)]
        spectra = [dctn(term) for term in terms]
        sigmas = np.atleast_1d(self.sigmas).tolist()
        surrounds = spread(partial(_log_surround, spectra), sigmas)
        return np.asarray(np.log(plane) - sum(surrounds) / len(sigmas))


def _log_surround(spectra: list[Array], sigma: float) -> Array:
    """Blur with mirrored borders. A second spectrum is the mask's, to divide by."""
    from scipy.fft import idct

    height, width = spectra[0].shape
    gains = [
        np.exp(-0.5 * (sigma * np.pi * np.arange(n) / n) ** 2) for n in (height, width)
    ]
    # A wide Gaussian passes only the first few frequencies, so the rest are skipped.
    rows, columns = (gain[gain > 1e-9].astype(np.float32) for gain in gains)
    blurred = []
    for spectrum in spectra:
        passed = spectrum[: len(rows), : len(columns)] * rows[:, None] * columns
        blurred.append(idct(idct(passed, n=height, axis=0), n=width, axis=1))
    surround = blurred[0]
    if len(blurred) > 1:
        surround /= np.maximum(blurred[1], 1e-12)
    return np.asarray(np.log(np.maximum(surround, 1, out=surround), out=surround))
