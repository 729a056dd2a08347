"""Many images: linking them under one curve, and carrying settings over."""

from functools import partial

from ...core.running.pooling import can_be_fixed
from ...tuning.images import OpenImage
from ..parts.buttons import Entry, MenuButton
from ..parts.dock import Dock, Panel
from ..parts.layout import Note
from ..parts.pickers import Option, Picker


class LinkForm(Panel):
    """A `button` for the dock to place, and a row that is there while images are linked."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        tooltip = (
            "Show images side by side under one curve, so that their brightness can be "
            "compared. Or give other images these settings."
        )
        self.button = MenuButton("Link images", tooltip, self.edit)
        tooltip = "The images whose pixels the curve is fitted on, such as the control."
        self.picker = self.sends(Picker("fit_on", [], None, tooltip), self._fit_on)
        self._row, self.note = self.add_row("Curve from", self.picker), Note()
        self.add(self.note)

    def refresh(self) -> None:
        model, image, linked = self.model, self.model.current, self.model.on_view
        others = [one for one in model.images if one is not image] if image else []
        entries = [Entry("One curve for this image and…")]
        entries += [
            Entry(one.name, partial(self._toggle, one), one in linked) for one in others
        ]
        if len(linked) > 1:
            entries += [Entry("Unlink all", partial(model.link, []))]
        if apart := [one for one in others if one not in linked]:
            entries += [Entry(), Entry("Use these settings for…")]
            entries += [Entry(one.name, partial(self._copy, [one])) for one in apart]
        if len(apart) > 1:
            entries += [Entry("All other images", partial(self._copy, apart))]
        self.button.offer(entries if others else [Entry("Open a second image first")])
        self._row.set_shown(len(linked) > 1)
        layers = {one: self.session.sources.layer(one.channels[0]) for one in linked}
        options = [Option(f"All {len(linked)} images", None)]
        options += [Option(one.name, layer) for one, layer in layers.items()]
        self.picker.offer(options, layers.get(model.fitted_on(image)) if image else None)  # type: ignore[arg-type]
        cls = model.controlled()[0].method_class if len(linked) > 1 else None
        self.note.say(
            f"{cls.name} is fitted with a single tile." if cls and not cls.one_curve else ""
        )

    def _toggle(self, image: OpenImage) -> None:
        linked, cls = self.model.on_view, self.model.controlled()[0].method_class
        self.model.link(
            [one for one in [*linked, image] if (one in linked) != (one is image)]
        )
        if not can_be_fixed(cls):
            self.session.say(
                f"{cls.name} is no single curve, so they start with a stretch."
            )

    def _copy(self, images: list[OpenImage]) -> None:
        self.model.copy_to(images)
        whom = images[0].name if len(images) == 1 else f"{len(images)} images"
        self.session.say(
            f"Gave {whom} these settings. Each image is still fitted by itself; to compare "
            "their brightness, link them."
        )

    def _fit_on(self, layer: object) -> None:
        self.model.fit_on(self.session.image_of(layer))
