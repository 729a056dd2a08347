"""The controls that say which pixels are enhanced together, and into what type."""

from functools import partial
from typing import Any

from ...core.errors import HistEqError
from ...core.fitting.settings import DTYPES
from ...core.pixels.color import MODES
from ...tuning.inspection import plain
from ...tuning.model import MASK_NEEDED
from ...tuning.recipes import TunedChannel
from ...tuning.scope import SCOPES, Layout
from ..parts.controls import Control, Threshold, Tick
from ..parts.dock import Dock, Panel
from ..parts.layout import Column, Fold
from ..parts.pickers import Option, Picker, Ticks


class OptionsForm(Panel):
    """The options of `enhance` that all channels of an image share."""

    def __init__(self, dock: Dock, title: str = "") -> None:
        super().__init__(dock)
        self._title, self.fold = title, Fold(title or "Mask and output")
        self.add(self.fold)
        self._rows: dict[str, Column] = {}
        tooltip = "The scope: which pixels share one histogram."
        self._add("Treat as one", Picker("scope", [], "plane", tooltip), self._set_scope)
        tooltip = "The ticked axes share one histogram; the others stay apart."
        self._add("Axes", Ticks("axes", tooltip), self._set_scope)
        tooltip = (
            "A Labels or Shapes layer. Only pixels inside count, and only they change."
        )
        self._add("Mask", Picker("mask", [], None, tooltip, "Choose one"), self._set_mask)
        tooltip = "Leave out a black background, or the padding around a CT slice."
        self._add("Ignore", Threshold("background", "values up to", tooltip))
        tooltip = "Take the statistics from inside the mask, but enhance all pixels."
        self._add("", Tick("everywhere", "Apply outside the mask too", tooltip))
        modes = [Option(name, name, use) for name, use in MODES.items()]
        modes.insert(0, Option("The method's own", None))
        self._add("Colour", Picker("color", modes, None, "How R, G and B are treated."))
        types = [Option("As the source", None), *(Option(name, name) for name in DTYPES)]
        tooltip = "Another type is filled over its whole range; float32 from 0 to 1."
        self._add("Output type", Picker("dtype", types, None, tooltip))

    def refresh(self) -> None:
        self.native.setEnabled(self.model.current is not None)
        if (image := self.model.current) is None:
            return
        tuned, mask = self.model.controlled()[0], self.model.mask(image)
        options, layout, content = tuned.options, tuned.layout, self.fold.content
        scope, ndim = (
            options.scope if isinstance(options.scope, str) else "custom",
            len(layout.shape),
        )
        scopes = [key for key in SCOPES if key != "volume" or ndim > 3 or scope == key]
        content.scope.offer(
            [Option(SCOPES[k][0] + _spanning(layout, k), k, SCOPES[k][1]) for k in scopes],
            scope,
        )
        content.axes.offer(
            [Option(x, at) for at, x in enumerate(layout.labels, -ndim)], tuned.axes
        )
        masks = {one: layer for layer, one in self.session.sources.masks().items()}
        listed = [Option(one.name, masks[one]) for one in self.model.masks]
        content.mask.offer([Option("None", None), *listed], masks.get(mask, mask))  # type: ignore[arg-type]
        for name in ("background", "everywhere", "color", "dtype"):
            getattr(content, name).display(getattr(options, name))
        content.background.propose(self._least(tuned))
        stack = ndim > 2 and not tuned.linked
        self._rows["scope"].set_shown(stack)
        self._rows["axes"].set_shown(stack and scope == "custom")
        self._rows["color"].set_shown(tuned.channel.rgb)
        masked = tuned.masked or options.background is not None
        able = options.everywhere or tuned.method_class.beyond_mask
        self._rows["everywhere"].native.setEnabled(masked and able)
        self.fold.set_title(_title(self._title, tuned, scope, stack))
        super().refresh()
        if mask is MASK_NEEDED:
            self.fold.heading.setChecked(True)

    def _add(self, label: str, control: Control, edit: Any = None) -> None:
        self.sends(control, edit or partial(self._set, control.name))
        self._rows[control.name] = self.fold.content.add_row(label, control)

    def _set(self, name: str, value: Any) -> None:
        self.model.set_options(**{name: value})

    def _set_scope(self, scope: Any) -> None:
        if scope == "custom":
            scope = self.model.controlled()[0].axes
        elif isinstance(scope, str) and scope not in SCOPES:
            raise HistEqError(
                f"There is no scope {scope!r}. Choose from: {', '.join(SCOPES)}."
            )
        self.model.set_options(scope=scope if isinstance(scope, str) else tuple(scope))

    def _set_mask(self, layer: Any) -> None:
        masks = self.session.sources.masks()
        if layer is not None and layer is not MASK_NEEDED and layer not in masks:
            raise HistEqError(
                "A mask is a Labels or a Shapes layer. Add one, and choose it."
            )
        self.model.set_mask(masks.get(layer, layer))

    def _least(self, tuned: TunedChannel) -> float:
        preview = self.session.results.preview(tuned.channel)
        found = preview and preview.saturation
        least = found.padding or found.span if found else tuned.channel.limits
        return plain(least[0]) if least else 0


def _title(title: str, tuned: TunedChannel, scope: str, stack: bool) -> str:
    """Name what the fold holds, and say what is set in it, so that nothing acts unseen."""
    options = tuned.options
    said = [
        SCOPES[scope][0].lower() if stack else "",
        "masked" if tuned.masked or options.background is not None else "",
        f"by {options.color}" if options.color and tuned.channel.rgb else "",
        options.dtype if options.dtype != tuned.channel.dtype.name else "",
    ]
    title = title or ("Stack, mask and output" if stack else "Mask and output")
    return f"{title}: {', '.join(filter(None, said))}" if any(said) else title


def _spanning(layout: Layout, scope: str) -> str:
    """Name the axes of a scope, where they are not plain from its name."""
    if scope == "custom" or len(layout.shape) < 4:
        return ""
    labels = [layout.labels[axis].removeprefix("axis ") for axis in layout.axes(scope)]
    return f" ({', '.join(labels)})"
