"""Which DICOM frames make one image, in which order, and where that lies in the patient."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from ..units import Step, measured_interval
from .dicom_frames import Frame

#: Positions that are closer, in millimetres, are the same: headers round them.
_SAME_POSITION = 0.01
_SAME_COSINE = 1e-3
#: A slice may lie this share of a step from its place on an even grid.
_EVEN = 0.02
#: Each of their files is a picture by itself, even where it has a position.
_PROJECTIONS = ("CR", "DX", "MG", "IO", "PX", "XA", "RF", "US")
_UNDIRECTED = "it is a mosaic whose header does not say which way its slices run"
_SHEET = (
    "it is a mosaic, with its slices side by side on one sheet, and its header does not "
    "say where they lie"
)


@dataclass
class Layout:
    """Frames in the order of an array, whose leading axes are `axes` of `shape`."""

    frames: list[Frame]
    axes: str
    shape: Shape
    steps: dict[str, Step]
    #: From (column, row, slice, 1) to DICOM's coordinates.
    affine: Array | None = None
    irregular: str = ""
    notes: list[str] = field(default_factory=list)


def group(frames: Sequence[Frame]) -> list[list[Frame]]:
    """Sort frames into images: by series, by kind and by orientation."""
    groups: list[list[Frame]] = []
    candidates: dict[object, list[list[Frame]]] = {}
    for frame in frames:
        file = frame.file
        placed = frame.position and file.series_uid and file.modality not in _PROJECTIONS
        key = (file.series_uid, frame.kind) if placed else (file.path, bool(frame.position))
        alike = candidates.setdefault(key, [])
        # Frames of one orientation mostly follow each other, so the last is tried first.
        members = next((m for m in reversed(alike) if _parallel(m[0], frame)), None)
        if members is None:
            alike.append(members := [])
            groups.append(members)
        members.append(frame)
    return groups


def _parallel(first: Frame, second: Frame) -> bool:
    if not (first.position and first.orientation and second.orientation):
        return True
    pairs = zip(first.orientation, second.orientation, strict=True)
    return all(abs(a - b) < _SAME_COSINE for a, b in pairs)


def arrange(frames: Sequence[Frame]) -> Layout:
    """Sort frames along their normal. What repeats at each position becomes an axis."""
    first, steps = frames[0], {}
    for frame in frames:
        if first.spacing != frame.spacing and not (
            first.spacing
            and frame.spacing
            and np.allclose(first.spacing, frame.spacing, 1e-3)
        ):
            raise HistEqError(
                f"{frame.file.path.name} has another pixel size than the rest of its "
                "series, so they make no volume. Move it out of the folder."
            )
    if first.spacing:
        steps = {a: Step(n, "millimeter") for a, n in zip("YX", first.spacing, strict=True)}
    if not (first.position and first.orientation):
        return _unplaced(frames, steps)
    across, down = (
        np.divide(v, np.linalg.norm(v)) for v in np.reshape(first.orientation, (2, 3))
    )
    normal = np.cross(across, down)
    slices = _by_position(frames, normal)
    ordered = _by_repeat(slices)
    repeats, depth = len(slices[0]), len(slices)
    lengths = {axis: n for axis, n in (("T", repeats), ("Z", depth)) if n > 1}
    layout = Layout(ordered, "".join(lengths), tuple(lengths.values()), steps)
    if repeats > 1:
        if len({frame.contrast for frame in frames}) > 1:
            layout.notes.append("its echoes or diffusion weightings lie along the axis t")
        else:
            steps["T"] = Step(_interval(ordered[::depth]), "second")
    if "mosaic" in first.kind:
        layout.irregular = _UNDIRECTED if first.corner else _SHEET
        if depth > 1:
            steps["Z"] = Step(abs(first.slice_spacing or 0), "millimeter")
        layout.notes.append(layout.irregular)
        return layout
    positions = np.array([same[0].position for same in slices])
    advance = normal * abs(first.thickness or first.slice_spacing or 1)
    if depth > 1:
        advance = (positions[-1] - positions[0]) / (depth - 1)
        size = float(np.linalg.norm(advance))
        steps["Z"] = Step(size, "millimeter")
        grid = positions[0] + np.arange(depth)[:, None] * advance
        if np.linalg.norm(positions - grid, axis=1).max() > _EVEN * size + _SAME_POSITION:
            gaps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
            _refuse_a_gap(slices, gaps)
            layout.irregular = (
                f"its slices are unevenly spaced, {gaps.min():.3g} to {gaps.max():.3g} mm "
                "apart"
            )
            layout.notes.append(f"{layout.irregular}, and are shown at their mean distance")
            return layout
        if (tilt := np.degrees(np.arccos(min(advance @ normal / size, 1)))) > 0.1:
            layout.notes.append(
                f"it has a gantry tilt of {tilt:.1f}°, and is not resampled: its slices "
                "are stacked straight on screen, and NIfTI and NRRD get a sheared affine"
            )
    if first.spacing:
        layout.affine = np.eye(4)
        columns = across * first.spacing[1], down * first.spacing[0], advance, positions[0]
        layout.affine[:3] = np.transpose(columns)
    return layout


def _interval(repeats: Sequence[Frame]) -> float:
    """Return the seconds between the frames at one position, or 0 if they are unknown."""
    stated = repeats[0].file.volume_time / 1000
    times = {at: f.acquired for at, f in enumerate(repeats) if f.acquired is not None}
    if len(set(times.values())) > 1:
        return measured_interval(times, stated)
    delays = {at: frame.order[3] / 1000 for at, frame in enumerate(repeats)}
    return stated or measured_interval(delays)


def _unplaced(frames: Sequence[Frame], steps: dict[str, Step]) -> Layout:
    """Keep the frames of a file that gives them no position in its own order."""
    file, spacing = frames[0].file, frames[0].slice_spacing
    notes = [_SHEET] if "mosaic" in frames[0].kind else []
    if len(frames) == 1:
        return Layout(list(frames), "", (), steps, notes=notes)
    axis = "?"
    if file.frame_time or (file.modality in _PROJECTIONS and not spacing):
        axis, steps["T"] = "T", Step(file.frame_time, "millisecond")
    elif spacing:
        axis, steps["Z"] = "Z", Step(abs(spacing), "millimeter")
    return Layout(list(frames), axis, (len(frames),), steps, notes=notes)


def _by_position(frames: Sequence[Frame], normal: Array) -> list[list[Frame]]:
    """List the frames at each position along the normal."""
    positions = np.array([frame.position for frame in frames])
    heights = positions @ normal
    order = np.argsort(heights, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_POSITION) + 1)
    for run in runs:
        if np.ptp(positions[run], axis=0).max() > 10 * _SAME_POSITION:
            names = ", ".join(sorted({frames[at].file.path.name for at in run})[:2])
            raise HistEqError(
                f"Slices at one level lie beside each other ({names}), so they make no "
                "volume. Open the files one at a time."
            )
    slices = [[frames[at] for at in run] for run in runs]
    counts = Counter(map(len, slices))
    if len(counts) > 1:
        usual = max(counts, key=lambda count: (counts[count], count))
        odd = next(same for same in slices if len(same) != usual)
        raise HistEqError(
            f"A slice is missing or is there twice: most positions have {usual}, and that "
            f"of {odd[0].file.path.name} has {len(odd)}. Copy the whole series again."
        )
    return slices


def _by_repeat(slices: list[list[Frame]]) -> list[Frame]:
    """Order the frames volume by volume, each volume of one echo and one weighting."""
    # Acquisition numbers keep a volume together. At one position, they may run any way.
    of_volumes = len(slices) > 1

    def key(terms: int | None, frame: Frame) -> tuple[object, ...]:
        number = frame.acquisition
        return (
            frame.contrast[:terms],
            frame.order[0],
            number if of_volumes else 0,
            frame.order,
            number,
        )

    for terms in (1, None):  # by echo and then by time, if that gives such volumes
        ordered = [sorted(same, key=partial(key, terms)) for same in slices]
        volumes = list(zip(*ordered, strict=True))
        mixed = (
            np.ptp([f.contrast for f in volume], axis=0).max() > 0.01 for volume in volumes
        )
        if len(volumes) == 1 or not any(mixed):
            return [frame for volume in volumes for frame in volume]
    raise HistEqError(
        "Its positions do not all have the same echoes or diffusion weightings. A slice "
        "may be missing; copy the whole series again."
    )


def _refuse_a_gap(slices: list[list[Frame]], gaps: Array) -> None:
    """Refuse a gap of whole steps, unless the slices' numbers run on across it."""
    ratios = gaps / gaps.min()
    if np.abs(ratios - ratios.round()).max() > 2 * _EVEN * ratios.max():
        return
    numbers = np.array([min(f.instance or 0 for f in same) for same in slices])
    jumps, wide = np.abs(np.diff(numbers)), np.flatnonzero(ratios > 1.5)
    if len(set(numbers)) == len(numbers):
        wide = wide[jumps[wide] > jumps.min()]
    elif len(wide) > max(len(gaps) // 4, 1):
        return
    for at in wide[:1]:
        before, after = (same[0].file.path.name for same in slices[at : at + 2])
        raise HistEqError(
            f"A slice is missing between {before} and {after}, which lie {gaps[at]:.3g} mm "
            f"apart, and not {gaps.min():.3g}. Copy the whole series again."
        )
