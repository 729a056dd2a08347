"""All that the docks of one viewer share."""

from collections.abc import Callable, Sequence
from functools import partial

from napari import Viewer
from napari.layers import Image

from ..core.start import Start
from ..tuning.images import OpenChannel
from ..tuning.requests import ImageRequest
from ..tuning.runner import Job
from .background import Background
from .binding import Binding
from .comparing import Comparing
from .findings import Findings
from .split import BeforeAfter
from .workarounds import unwrapped


class Session(Binding):
    """There is one for each viewer, and it outlives the docks.

    Data goes one way: an edit changes the `model`, the model gives requests, and the
    answers go to the layers and the `findings`.
    """

    @classmethod
    def of(cls, viewer: Viewer) -> "Session":
        """Return the session of a viewer, which is made when it is first asked for."""
        viewer = unwrapped(viewer)
        listeners = viewer.layers.events.inserted.callbacks
        return next((one for one in listeners if isinstance(one, cls)), None) or cls(viewer)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.findings, self.comparing = Findings(self), Comparing(self)
        self.before_after = BeforeAfter(self)
        #: Writing files. Batch runs have their own, as they may take hours.
        self.files, self.batch = Background(self.root), Background(self.root)
        self.files.stopped.connect(self._on_writing_stopped)
        self.batch.stopped.connect(self._on_batch_stopped)
        for choices in (self.model.compare, self.model.batch):
            choices.events.connect(self._on_choice)

    def with_request(self, then: Callable[[ImageRequest], object]) -> None:
        """Call with what is asked of all channels of the image in use, shown or not."""
        image = self.model.in_use()
        missing = [(image, channel) for channel in image.channels if channel.start is None]
        if not missing:
            then(ImageRequest.of(self.model, image))
            return
        work = self.find_starts(missing)

        def receive(answers: list[tuple[OpenChannel, Start]]) -> None:
            for answer in answers:
                self.take_start(answer)
            if image is self.model.current:
                self.attempt(self.with_request, then)

        self.files.submit(Job(lambda: [list(work())], receive, self.warn))

    def keep(self, then: Callable[[list[Image]], None] | None = None) -> None:
        """Leave the results of all channels to the user, once they are up to date."""
        kept = map(self.results.layer, self.model.in_use().channels)
        if not self.model.resting:
            self.when_settled(
                partial(self._finish_keeping, then or self._say_kept), all_channels=True
            )
        elif then and (layers := [layer for layer in kept if layer is not None]):
            then(layers)

    def chain(self, kept: Sequence[Image] = ()) -> None:
        """Make the result the image in use, to apply a second method to it."""
        if not kept:
            self.keep(self.chain)
            return
        self.use(self.image_of(kept[0]))

    def _finish_keeping(self, then: Callable[[list[Image]], None]) -> None:
        self.model.resting = True
        kept = {one: self.results.keep(one, self._outdated) for one in self.model.on_view}
        layers = kept[self.model.in_use()]
        self.update()
        if layers:
            then(layers)

    def _say_kept(self, layers: list[Image]) -> None:
        names = layers[0].name if len(layers) == 1 else f"{len(layers)} channels"
        text = f"Kept {names}. Change a control for a new preview, or"
        if self.model.resting:
            self.say(
                text, link=("apply a second method to it.", partial(self.chain, layers))
            )

    def _on_writing_stopped(self) -> None:
        self.say("Cancelled; nothing was written.")

    def _on_batch_stopped(self) -> None:
        self.model.batch.ending = "Cancelled; no partial file is left.", False

    def _on_choice(self) -> None:
        self.changed.emit()
