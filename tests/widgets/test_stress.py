"""A user who does things at random, and one who never lets go of the slider."""

import gc
import random
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from driving import open_dock, recipe_of, settle, shown, spin, textured, until, whole
from napari_histeq.widgets.viewer import composites, geometry, origins
from numpy.testing import assert_array_equal

from napari_histeq.core.methods.base import parameters
from napari_histeq.widgets.parts.controls import Slider

IMAGES = [
    textured((40, 48)),
    textured((40, 48, 3)),
    textured((5, 40, 48), np.uint16, 3000),
    textured((2, 3, 24, 32), np.float32),
]


class User:
    """Each method whose name begins with "do" is a thing that users do."""

    def __init__(self, viewer, seed):
        self.viewer, self.random = viewer, random.Random(seed)
        self.pick = self.random.choice
        #: The pixels that each layer of the user's should still have.
        self.sources = {}
        self.tuners = {}
        self.do_add_image()
        self.do_open()
        if seed % 2:
            self.do_add_composite()

    def act(self):
        name = self.pick([name for name in dir(self) if name.startswith("do_")])
        print(name)  # a failure shows what led to it
        getattr(self, name)()
        for _ in range(self.random.randrange(4)):
            spin()

    @property
    def tuner(self):
        return self.pick(list(self.tuners.values()))

    def layers(self, among=None):
        """Pick one layer, or none if there is none."""
        found = [layer for layer in self.viewer.layers if among is None or layer in among]
        return self.random.sample(found, min(len(found), 1))

    def do_add_image(self):
        if len(self.viewer.layers) < 8:
            image = self.pick(IMAGES)
            data = self.pick([image.copy(), da.from_array(image.copy(), 20)])
            self.sources[self.viewer.add_image(data, rgb=image.shape[-1] == 3)] = image

    def do_add_composite(self):
        if len(self.viewer.layers) < 8:
            image = IMAGES[2][: self.pick([2, 3])]
            layers = self.viewer.add_image(image.copy(), channel_axis=0)
            self.sources.update(zip(layers, image, strict=True))
            self.tuner.image.value = layers[0]

    def do_toggle_layer(self):
        for layer in self.layers():
            layer.visible = not layer.visible

    def do_unlink_or_untick(self):
        channels = self.tuners["Workbench"].channels
        if len(channels.channels) > 1:
            self.choose(channels.picker)
            self.pick([channels.link_button, *channels.ticks.boxes.values()]).click()

    def do_replace_data(self):
        for layer in self.layers(self.sources):
            fitting = [image for image in IMAGES if (image.shape[-1] == 3) == layer.rgb]
            same_axes = [image for image in fitting if image.ndim == layer.data.ndim]
            self.sources[layer] = self.pick(same_axes)[..., self.pick([0, 1]) :, :] // 2
            layer.data = self.sources[layer].copy()

    def do_delete(self):
        for layer in self.layers():
            self.viewer.layers.remove(layer)

    def do_rename(self):
        for layer in self.layers():
            layer.name = self.pick(["a", "<b>é", "a [clahe]"])

    def do_reorder(self):
        for layer in self.layers():
            self.viewer.layers.move(self.viewer.layers.index(layer), 0)

    def do_set_limits(self):
        for layer in self.layers(self.sources):
            layer.contrast_limits = self.pick([5, 40]), self.pick([90, 200])

    def do_scroll(self):
        dims = self.viewer.dims
        for axis in dims.not_displayed:
            dims.set_current_step(axis, self.random.randrange(dims.nsteps[axis]))

    def do_toggle_3d(self):
        self.viewer.dims.ndisplay = self.pick([2, 2, 3])

    def do_open(self):
        name = self.pick(["Workbench", "rmshe"]) if self.tuners else "Workbench"
        self.tuners[name] = open_dock(self.viewer, name)
        self.tuners[name].native.parent().show()

    def do_open_another_dock(self):
        open_dock(self.viewer, self.pick(["Histograms", "Metrics", "Batch"]), tabify=True)

    def do_hide(self):
        self.tuner.native.parent().hide()

    def do_close_and_reopen(self):
        name = self.pick(list(self.tuners))
        self.viewer.window.remove_dock_widget(self.tuners[name].native)
        self.tuners[name] = open_dock(self.viewer, name)

    def do_choose_method(self):
        self.choose(self.tuners["Workbench"].method)

    def do_choose_source(self):
        self.choose(self.tuner.image)

    def do_choose_option(self):
        self.choose(self.tuner[self.pick(["scope", "value_range", "dtype"])])

    def do_move_slider(self):
        tuner = self.tuner
        for name in parameters(type(tuner.form.read((40, 48))[0])):
            if isinstance(control := tuner[name], Slider) and self.random.random() < 0.5:
                control.slider.setValue(
                    self.random.randint(0, control.slider.maximum() // 2)
                )

    def do_keep(self):
        self.tuner.keep_button.click()

    def do_split(self):
        self.tuner.before_after.split.click()

    def choose(self, picker):
        if picker.choices:
            picker.value = self.pick(picker.choices)

    def check(self):
        for tuner in self.tuners.values():
            tuner.native.parent().show()
        settle(self.viewer)
        for layer, pixels in self.sources.items():
            assert_array_equal(whole(layer), pixels)
        for tuner in self.tuners.values():
            assert "Error:" not in tuner.status.sentence
            for preview in tuner.previews if not tuner.status.sentence else ():
                if preview.layer is not None:
                    self.check_result(tuner, preview.source, preview.layer)
        splits = [layer for layer in self.viewer.layers if layer in origins.TEMPORARY]
        views = [tuner.before_after.view for tuner in self.tuners.values()]
        assert set(splits) == {
            one for view in views if view for one in view.originals.layers
        }

    def check_result(self, tuner, source, layer):
        recipe = recipe_of(layer)
        assert source in composites.channels_of(self.viewer, tuner.image.value)
        assert recipe.method == tuner.channels.tuning(source)[0]
        if source in tuner.channels.tuned_layers:
            assert recipe.method == tuner.form.read(tuner.setting.group_shape())[0]
        expected = recipe.apply(whole(source))
        assert_array_equal(whole(layer), expected)
        (view,) = geometry.views(layer, self.viewer.dims)
        # napari draws no hidden layer, and nothing beyond a layer's planes.
        if layer.visible and shown(layer).any():
            assert_array_equal(shown(layer).ravel(), expected[view.region].ravel())


# Without the guard in widgets/parts/canvas.py, such use can crash inside Mesa.
@pytest.mark.parametrize("seed", [1, 4, 5])
def test_random_use(viewer, seed):
    user = User(viewer, seed)
    for _ in range(10):
        for _ in range(12):
            user.act()
        user.check()


def test_memory_stays_flat_over_a_thousand_slider_moves(viewer, tune):
    image = textured((2, 256, 256), np.uint16, 3000)
    _, widget = tune(image)

    def held_after(moves):
        for move in moves:
            widget.clip_limit.value = 1 + move / 100
            until(lambda: not widget.preview.pending)
        settle(viewer)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        growth = -held_after(range(50)) + held_after(range(50, 1050))
    finally:
        tracemalloc.stop()
    print(f"{growth} bytes")
    assert growth < 10 * image[0].nbytes  # a leak of one result a move would be 1,000
