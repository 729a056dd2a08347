"""A user who does things at random in a real viewer, and one who never lets go of a slider.

Set HISTEQ_EXAMPLES to run the first for longer, from a new seed.
"""

import gc
import os
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from driving import choose, open_dock, recipe_of, settle, shown, spin, until, whole
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from modelling import textured
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal

import napari_histeq as he
from napari_histeq.viewer import geometry
from napari_histeq.viewer.layer_list import TEMPORARY
from napari_histeq.viewer.session import Session
from napari_histeq.widgets.parts.controls import Slider

IMAGES = [
    textured((40, 48)),
    textured((40, 48), top=90, seed=1),
    textured((40, 48, 3)),
    textured((5, 40, 48), np.uint16, 3000),
    textured((2, 3, 40, 48), np.float32),
]
COMPOSITE = textured((3, 40, 48), np.uint16, 3000)
METHODS = ["clahe", "naclahe", "he", "stretch", "rmshe", "match", "gle"]
EXAMPLES = int(os.environ.get("HISTEQ_EXAMPLES", 0))
picks = st.integers(0, 99)
in_use = precondition(lambda self: self.session.model.current)
has_room = precondition(lambda self: len(self.viewer.layers) < 12)


def one_of(items, pick):
    return list(items)[pick % len(items)]


class User(RuleBasedStateMachine):
    def __init__(self, viewer, answer):
        super().__init__()
        self.viewer, self.answer, self.session = viewer, answer, Session.of(viewer)
        self.dock = open_dock(viewer, "Workbench")
        #: The pixels that each layer of the user's should still have.
        self.sources = {}
        #: What each image that is out of view was set to.
        self.apart = {}
        self.open_file(0)

    def teardown(self):
        self.viewer.window.remove_dock_widget("all")
        self.viewer.layers.clear()
        self.viewer.dims.ndisplay = 2
        settle(self.viewer)

    def layer(self, pick, among=None):
        """Pick a layer, as a list that is empty if there is none."""
        found = [x for x in self.viewer.layers if among is None or x in among]
        return [one_of(found, pick)] if found else []

    def choose(self, picker, pick):
        if picker.choices:
            picker.value = one_of(picker.choices, pick)

    @has_room
    @rule(pick=picks)
    def open_file(self, pick):
        image, axes = one_of(
            [(IMAGES[0], "YX"), (IMAGES[3], "TYX"), (COMPOSITE, "CYX")], pick
        )
        path, known = Path(f"{axes}.tif").absolute(), set(self.viewer.layers)
        if not path.exists():
            tifffile.imwrite(path, image, imagej=True, metadata={"axes": axes})
        self.dock.opener.open(path)
        settle(self.viewer)
        new = [
            x for x in self.viewer.layers if x not in known and "histeq_file" in x.metadata
        ]
        self.sources.update(zip(new, image if axes == "CYX" else [image], strict=True))
        assert self.dock.image.value is new[0]

    @has_room
    @rule(pick=picks, lazy=st.booleans())
    def add_by_script(self, pick, lazy):
        image, before = one_of(IMAGES, pick), self.dock.image.value
        data = da.from_array(image.copy(), 20) if lazy else image.copy()
        self.sources[self.viewer.add_image(data, rgb=image.shape[-1] == 3)] = image
        settle(self.viewer)
        assert before in (None, self.dock.image.value)

    @rule(pick=picks)
    def pick_image(self, pick):
        self.choose(self.dock.image, pick)

    @rule(pick=picks)
    def click_layer(self, pick):
        for layer in self.layer(pick):
            self.viewer.layers.selection.active = layer

    @rule(pick=picks)
    def delete_layer(self, pick):
        for layer in self.layer(pick):
            self.viewer.layers.remove(layer)

    @rule(pick=picks, name=st.sampled_from(["a", "<b>é", "a [clahe]"]))
    def rename(self, pick, name):
        for layer in self.layer(pick):
            layer.name = name

    @rule(pick=picks)
    def replace_data(self, pick):
        for layer in self.layer(pick, self.sources):
            if "histeq_file" not in layer.metadata:
                self.sources[layer] = self.sources[layer][..., ::-1, :] // 2
                layer.data = self.sources[layer].copy()
                self.apart = {}

    @in_use
    @rule(pick=picks)
    def set_limits(self, pick):
        self.dock.image.value.contrast_limits = 5 + pick % 30, 90 + pick

    @rule(pick=picks)
    def scroll(self, pick):
        dims = self.viewer.dims
        for axis in dims.not_displayed:
            dims.set_current_step(axis, pick % max(dims.nsteps[axis], 1))

    @rule(ndisplay=st.sampled_from([2, 2, 3]))
    def toggle_3d(self, ndisplay):
        self.viewer.dims.ndisplay = ndisplay

    @rule(name=st.sampled_from(["Workbench", "Workbench", "rmshe"]), closing=st.booleans())
    def turn_to_dock(self, name, closing):
        if closing:
            self.viewer.window.remove_dock_widget(self.dock.native)
            spin()
        self.dock = open_dock(self.viewer, name)
        self.dock.native.parent().raise_()

    @rule(name=st.sampled_from(["Histograms", "Metrics", "Batch", "Compare"]))
    def look_at_another_dock(self, name):
        open_dock(self.viewer, name).native.parent().raise_()
        settle(self.viewer)
        self.dock.native.parent().raise_()

    @rule(name=st.sampled_from(METHODS))
    def pick_method(self, name):
        if not self.dock.only:
            self.dock.method.value = name

    @rule(
        name=st.sampled_from(["scope", "value_range", "dtype", "mask", "tuned", "fit_on"]),
        pick=picks,
    )
    def choose_option(self, name, pick):
        self.choose(self.dock[name], pick)

    @in_use
    @rule(pick=picks, share=st.floats(0, 0.5), times=st.integers(1, 3))
    def move_slider(self, pick, share, times):
        form = self.dock.form._form(self.dock.form.method_class)
        sliders = [one.slider for one in form.controls.values() if isinstance(one, Slider)]
        for step in range(times) if sliders else ():
            slider = one_of(sliders, pick)
            slider.setValue(round(share * slider.maximum()) + step)
            spin()

    @has_room
    @rule()
    def paint_mask(self):
        self.viewer.add_labels(np.indices((40, 48))[1] // 30)

    @in_use
    @rule(pick=picks)
    def link_or_carry_over(self, pick):
        entries = [
            one for one in self.dock.links.button.menu().actions() if one.isEnabled()
        ]
        self.apart = {}
        if entries:
            one_of(entries, pick).trigger()

    @in_use
    @rule(pick=picks)
    def tick_channel(self, pick):
        self.dock.channels.list.setCurrentRow(
            pick % max(self.dock.channels.list.count(), 1)
        )
        if len(self.session.model.current.channels) > 1:
            (self.dock.channels.alone if pick % 2 else self.dock.channels.enhanced).click()

    @rule(name=st.sampled_from(["he", "bbhe"]))
    def load(self, name):
        he.Recipe(name, value_range="robust").save("recipe.json")
        self.answer(Path("recipe.json").absolute())
        choose(self.dock, "Load recipe")

    @has_room
    @rule()
    def keep(self):
        self.dock.keeping.keep.click()

    @rule()
    def split(self):
        self.dock.before_after.split.click()

    @rule(back=st.booleans())
    def undo_or_redo(self, back):
        self.apart = {}  # a step may have carried settings over
        (self.dock.undo if back else self.dock.redo)()

    @in_use
    @rule()
    def export(self):
        settle(self.viewer)
        image, status = self.session.model.current, self.session.status
        layers = [self.session.results.live_layer(channel) for channel in image.channels]
        if (
            not status.text
            and all(x is not None for x in layers)
            and image.shown == image.channels
        ):
            self.answer(path := Path("out.ome.tif").absolute())
            choose(self.dock, "Export data")
            settle(self.viewer)
            if self.session.status.text.startswith("Exported"):
                written = np.sort(tifffile.imread(path), axis=None)
                assert_array_equal(written, np.sort(list(map(whole, layers)), axis=None))

    @invariant()
    def all_agrees_once_it_has_settled(self):
        settle(self.viewer)
        session, model = self.session, self.session.model
        for layer, pixels in self.sources.items():
            assert_array_equal(whole(layer), pixels)
        assert "Error:" not in session.status.text
        self.check_others()
        if model.current is None or model.resting or session.status.warning:
            return
        assert session.image_of(self.dock.image.value) is model.current
        on_view = {
            channel: session.results.live_layer(channel)
            for image in model.on_view
            for channel in image.shown
            if model.tuned(image, channel).options.enhanced
        }
        for layer in self.viewer.layers:
            if (
                isinstance(layer, Image)
                and layer.visible
                and TEMPORARY not in layer.metadata
            ):
                assert session.image_of(layer) in model.on_view
        for channel, layer in on_view.items():
            self.check_result(channel, layer)

    def check_others(self):
        """Nothing that was set for one image has changed another."""
        model = self.session.model
        now = {
            image: [model.tuned(image, channel).tuning for channel in image.channels]
            for image in model.images
            if image not in model.on_view and len(model.members(image)) == 1
        }
        for image in now.keys() & self.apart.keys():
            assert all(tuning in self.apart[image] for tuning in now[image])
        self.apart = now

    def check_result(self, channel, layer):
        session, model = self.session, self.session.model
        recipe, image = recipe_of(layer), session.sources.image(channel)
        assert layer.visible
        if channel is model.controlled()[0].channel and recipe.method.name != "curve":
            form = self.dock.form
            if not self.dock.only or "is set to" not in form.use.sentence:
                assert self.dock.method.value == recipe.method.name
                for name, control in form._form(form.method_class).controls.items():
                    if isinstance(control, Slider) and name != "tiles":
                        assert control.value == getattr(recipe.method, name)
        mask = model.mask(image).over(channel) if recipe.needs_mask else None
        expected = recipe.apply(whole(session.sources.layer(channel)), mask=mask)
        assert_array_equal(whole(layer), expected)
        (view,) = geometry.views(layer, self.viewer.dims)
        if shown(layer).any():  # napari draws nothing beyond a layer's planes
            assert_array_equal(shown(layer).ravel(), expected[view.region].ravel())
        measures = session.findings.measures.found.get(channel)
        assert (
            measures or self.dock.only or channel not in session.findings.histograms.found
        )
        if measures and mask is None:
            assert_allclose(
                measures.after["mean"], expected[view.region].mean(dtype=float), 1e-4
            )
            counted = session.findings.histograms.found.get(channel)
            assert not counted or counted.after.counts.sum() == expected[view.region].size


@pytest.mark.filterwarnings("ignore:.*projection mode", "ignore:.*beyond the curve.s range")
def test_random_use(viewer, answer):
    chosen = settings(
        max_examples=EXAMPLES or 4,
        stateful_step_count=40,
        derandomize=not EXAMPLES,
        phases=[Phase.generate],  # a failure prints its steps; shrinking would take hours
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: User(viewer, answer), settings=chosen)


def test_memory_stays_flat_over_a_thousand_slider_moves(viewer, tune):
    image = textured((2, 256, 256), np.uint16, 3000)
    _, widget = tune(image)

    def held_after(moves):
        for move in moves:
            widget.clip_limit.value = 1 + move / 100
            until(lambda: not widget.session.results.pending)
        settle(viewer)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    widget.clip_limit.slider.setSliderDown(True)  # or each move is kept, to be undone
    tracemalloc.start()
    try:
        growth = -held_after(range(50)) + held_after(range(50, 1050))
    finally:
        tracemalloc.stop()
    assert growth < 10 * image[0].nbytes  # a leak of one result a move would be 1,000
