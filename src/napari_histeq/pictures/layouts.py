"""Which pictures a figure holds, and in which rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..core.comparing.comparison import label
from ..core.errors import HistEqError, unknown
from ..core.methods.fixed import FixedCurve
from .canvas import color_table
from .methods_text import method_name
from .scene import Scene

Layout = Literal["before-after", "channels", "result", "methods"]
LAYOUTS: tuple[Layout, ...] = get_args(Layout)
WIDTHS, RESOLUTIONS = (30.0, 1000.0), (50.0, 1200.0)
#: A longer row of one image's panels goes on in the next.
_MOST_COLUMNS = 5
_MAGENTA, _GREEN, _CYAN, _YELLOW = (1, 0, 1), (0, 1, 0), (0, 1, 1), (1, 1, 0)
#: By the number of stains: magenta and green, the three secondaries, and then the
#: palette of Okabe and Ito (2008).
_PALETTES = {1: [_GREEN], 2: [_MAGENTA, _GREEN], 3: [_MAGENTA, _CYAN, _YELLOW]}
_OKABE_ITO = ("56b4e9", "d55e00", "f0e442", "009e73", "cc79a7", "0072b2", "e69f00")


@dataclass(frozen=True)
class FigureOptions:
    """What a figure shows beside its pictures, and its size."""

    layout: Layout = "before-after"
    histograms: bool = False
    #: True for the most detailed spot, or the row and column of the image to magnify.
    inset: bool | tuple[int, int] = False
    #: Whether composites get colours that colour-blind readers can tell apart.
    colorblind: bool = False
    scale_bar: bool = True
    #: In millimetres. Journals print 85 to 90 for a column, and 170 to 183 for a page.
    width: float = 180.0
    dpi: float = 300.0

    def __post_init__(self) -> None:
        if self.layout not in LAYOUTS:
            raise unknown("layout", self.layout, LAYOUTS)
        middle = self.inset if isinstance(self.inset, tuple | list) else (0, 0)
        whole = len(middle) == 2 and all(isinstance(at, int | np.integer) for at in middle)
        if not whole or not isinstance(self.inset, bool | tuple | list):
            raise HistEqError(
                f"inset cannot be {self.inset!r}. It takes True, or a row and a column."
            )
        for name, (least, most), unit in (
            ("width", WIDTHS, " mm"),
            ("dpi", RESOLUTIONS, ""),
        ):
            value = getattr(self, name)
            if not (isinstance(value, Real) and least <= float(value) <= most):
                raise HistEqError(
                    f"{name} cannot be {value!r}. It takes {least:g} to {most:g}{unit}."
                )


class Panel(NamedTuple):
    """A picture in a figure."""

    scene: Scene
    title: str
    #: The image's scene as it was given, on which the place of its insets is chosen.
    original: Scene


class Row(NamedTuple):
    """Panels side by side, and what stands to their left."""

    label: str
    panels: list[Panel]


def rows_of(scenes: Sequence[Scene], layout: Layout) -> list[Row]:
    """Lay scenes out: one for each image, or in "methods" for each image and recipe."""
    if layout == "result":
        panels = [Panel(scene, scene.name, scene) for scene in scenes]
        return _wrapped("", panels, _columns(len(panels)))
    if layout == "methods":
        images: dict[str, list[Scene]] = {}
        for scene in scenes:
            images.setdefault(scene.name, []).append(scene)
        groups = [(name, _methods(tried)) for name, tried in images.items()]
    else:
        make = _channels if layout == "channels" else _before_after
        groups = [(scene.name, make(scene)) for scene in scenes]
    longest = max(len(panels) for _, panels in groups)
    columns = math.ceil(longest / math.ceil(longest / _MOST_COLUMNS))
    if len(groups) == 1 and layout == "methods":
        columns = _columns(longest)
    return [row for name, panels in groups for row in _wrapped(name, panels, columns)]


def recolored(scene: Scene) -> Scene:
    """Give a composite's stains colours for colour-blind readers. Gray stays gray."""
    displays = [channel.display for channel in scene.channels]
    if len(displays) < 2 or any(display.blending == "minimum" for display in displays):
        return scene
    stains = [
        at
        for at, one in enumerate(displays)
        if np.ptp(color_table(one)[:-1, :3], axis=1).any()
    ]
    if len(stains) > len(_OKABE_ITO):
        raise HistEqError(
            f"No {len(stains)} colours can be told apart by every reader. Show at most "
            f"{len(_OKABE_ITO)} channels, or keep their own colours."
        )
    many = [np.frombuffer(bytes.fromhex(code), np.uint8) / 255 for code in _OKABE_ITO]
    channels = list(scene.channels)
    for at, color in zip(stains, _PALETTES.get(len(stains), many), strict=False):
        colors, channel = np.array([(0, 0, 0), color], float), channels[at]
        channels[at] = replace(
            channel,
            display=replace(channel.display, colors=colors),
            source_display=replace(channel.source_display, colors=colors),
        )
    return replace(scene, channels=channels)


def _before_after(scene: Scene) -> list[Panel]:
    return [
        Panel(scene.before(), "Before", scene),
        Panel(scene, f"After: {_title(scene, with_values=False)}", scene),
    ]


def _channels(scene: Scene) -> list[Panel]:
    if scene.rgb:
        raise HistEqError(f"{scene.name} is RGB, and has no channels to show apart.")
    channels = [*scene.channels, *scene.apart]
    if len(channels) == 1:
        return [Panel(scene, channels[0].name, scene)]
    alone = [Panel(scene.only(channel), channel.name, scene) for channel in channels]
    return [*alone, Panel(scene, "Merge", scene)]


def _methods(scenes: Sequence[Scene]) -> list[Panel]:
    first = scenes[0]
    tried = [Panel(scene, _title(scene), first) for scene in scenes]
    return [Panel(first.before(), "Source", first), *tried]


def _title(scene: Scene, with_values: bool = True) -> str:
    titles = []
    for method in (channel.recipe.method for channel in scene.channels if channel.recipe):
        said = method.made_from.method if isinstance(method, FixedCurve) else label(method)
        name, _, changed = said.partition(" ")
        values = [changed] if with_values else []
        fixed = ["fixed curve"] if isinstance(method, FixedCurve) else []
        titles.append(", ".join(filter(None, (method_name(name), *values, *fixed))))
    return "; ".join(dict.fromkeys(titles)) or "unchanged"


def _columns(count: int) -> int:
    return count if count <= 3 else min(math.ceil(math.sqrt(count)), _MOST_COLUMNS)


def _wrapped(name: str, panels: list[Panel], columns: int) -> list[Row]:
    return [Row(name, panels[at : at + columns]) for at in range(0, len(panels), columns)]
