"""A fitted method, applied to the values of any block of its group."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..methods.base import Curve, Fit
from ..pixels import color
from ..pixels.block import STRIP, Block
from ..pixels.jit import Array
from ..pixels.levels import Levels
from ..pixels.outliers import NOTHING, LeftOut, holding
from ..pixels.regions import Region, corner, cut, relative
from ..pixels.threads import spread


@dataclass(frozen=True, eq=False)
class GroupMapping:
    """Takes values to levels, through a fit per channel, and back to values."""

    levels: Levels
    #: The range that the result fills, in the image's own type.
    output: Levels
    mode: str
    fits: list[Fit]
    #: A constant group is passed through untouched, without even saturating.
    constant: bool
    #: What the range "auto" left out. Fill values come out black or white.
    left_out: LeftOut = NOTHING

    def target(self, dtype: np.dtype[Any] | None) -> Levels:
        """Return the range that the result fills when `dtype` is asked for."""
        return self.output if dtype is None else Levels.over(dtype)

    @property
    def curves(self) -> list[Array] | None:
        """Each channel's table of real-valued levels, if the fit is made of curves."""
        transfers = [fit.transfer or self._identity() for fit in self.fits]
        tables = [transfer.table for transfer in transfers if isinstance(transfer, Curve)]
        return tables if len(tables) == len(transfers) else None

    @property
    def details(self) -> dict[str, Any]:
        """What the fit found, in the image's units; a list for separate channels."""
        found = [dict(fit.details) for fit in self.fits]
        for details in found:
            if "thresholds" in details:
                details["thresholds"] = self.levels.decode(details["thresholds"]).tolist()
        if len(found) == 1:
            return found[0]
        return {
            key: [details.get(key) for details in found] for one in found for key in one
        }

    def write(
        self, block: Block, out: Array, dtype: np.dtype[Any] | None, everywhere: bool
    ) -> None:
        """Enhance a block's core into `out`, on all threads."""
        if everywhere:
            block = block.with_values(block.values, None)
        halo = max((fit.transfer.halo for fit in self.fits if fit.transfer), default=0)

        def work(core: Region) -> None:
            part = out if core is block.core else out[relative(core, corner(block.core))]
            self._write(block.strip(core, halo), part, dtype)

        if halo:  # squares, as thin strips would be mostly halo
            side = max(math.isqrt(STRIP), 4 * halo)
            square = (*(1 for _ in block.shape), side, side)[-len(block.shape) :]
            spread(work, cut(block.core, side * side, square))
            return
        transfer = self.fits[0].transfer if self.mode in (color.GRAY, color.JOINT) else None
        direct = transfer and transfer.writes_directly(self.target(dtype))
        spread(work, cut(block.core, block.long_strip if direct else STRIP))

    def _write(self, strip: Block, out: Array, dtype: np.dtype[Any] | None) -> None:
        raw = np.asarray(strip.values)[strip.core]
        if strip.rgb and raw.shape[-1] == 4:
            out[..., 3] = _convert(raw[..., 3], Levels.over(self.levels.dtype), dtype)
            raw, out = raw[..., :3], out[..., :3]
        strip = strip.usable()
        if any(fit.transfer for fit in self.fits):
            target, rest = self.target(dtype), self.left_out.masked(strip)
            if out.flags.c_contiguous and out.dtype == target.working:
                self._enhance(rest, target, out)
            else:
                out[...] = self._enhance(rest, target, np.empty(out.shape, target.working))
        elif dtype is None and not self.constant:
            out[...] = np.clip(raw, *self.levels.decode([0, self.levels.top]))
        else:
            out[...] = _convert(raw, self.levels, dtype)
        if self.left_out.fills:
            self._paint_fills(strip, self.target(dtype), out)
        if strip.mask is not None:
            inside = strip.mask[strip.core]
            outside = ~inside[..., None] if strip.rgb else ~inside
            np.copyto(out, _convert(raw, self.levels, dtype), where=outside)

    def _paint_fills(self, strip: Block, target: Levels, out: Array) -> None:
        fills = self.left_out.low_fill, self.left_out.high_fill
        for fill, end in zip(fills, target.decode([0, target.top]), strict=True):
            if fill is not None:
                out[holding(strip, fill)[strip.core]] = end

    def _enhance(self, strip: Block, target: Levels, out: Array) -> Array:
        levels, top = self.levels.quantize(strip.values), self.levels.top
        parts = [strip.with_values(p, strip.mask) for p in color.split(levels, self.mode)]
        transfers = [fit.transfer or self._identity() for fit in self.fits]
        if self.mode in (color.GRAY, color.JOINT):
            transfers[0].write(parts[0], top, target, out)
        elif self.mode == "channels":
            channel = np.empty(out.shape[:-1], out.dtype)
            for index, (transfer, part) in enumerate(zip(transfers, parts, strict=True)):
                transfer.write(part, top, target, channel)
                out[..., index] = channel
        else:
            enhanced, levels = transfers[0](parts[0]), levels[strip.core]
            target.encode(color.recolor(levels, enhanced, top, self.mode), top, out)
        return out

    def _identity(self) -> Curve:
        return Curve(np.arange(self.levels.top + 1, dtype=np.float64))


def _convert(values: Array, levels: Levels, dtype: np.dtype[Any] | None) -> Array:
    """Carry unenhanced values over to the range of `dtype`, if there is one."""
    if dtype is None:
        return values
    plain = levels.quantize(values).astype(np.float32)
    converted = Levels.over(dtype).encode(plain, levels.top)
    if dtype.kind == "f":
        np.copyto(converted, values, where=~np.isfinite(values), casting="unsafe")
    return converted
