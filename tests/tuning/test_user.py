"""A user who does things at random to the model, with no window.

Set HISTEQ_EXAMPLES to run it for longer, from a new seed.
"""

import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
)
from modelling import open_image, recipe, results, textured
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core import recipe_format
from napari_histeq.core.methods.base import parameters
from napari_histeq.core.methods.parameters import Number
from napari_histeq.core.running.on_demand import View
from napari_histeq.tuning import inspection
from napari_histeq.tuning.images import Mask
from napari_histeq.tuning.model import Model
from napari_histeq.tuning.requests import requests

#: Each has its channels, the labels of their axes, and whether it is RGB.
IMAGES = [
    ([textured((24, 32))], "yx", False),
    ([textured((20, 32), top=90, seed=1)], "yx", False),
    ([textured((24, 32, 3))], "yx", True),
    ([textured((4, 24, 32), np.uint16, 3000)], "tyx", False),
    ([textured((24, 32), np.uint16, 900)], "yx", False),
    ([textured((3, 24, 32), np.float32)], "zyx", False),
    (list(textured((3, 24, 32), np.uint16, 3000)), "yx", False),
    (list(textured((3, 24, 32), np.uint16, 500, seed=2)), "yx", False),
]
METHODS = [
    he.METHODS[n] for n in ("clahe", "naclahe", "he", "stretch", "rmshe", "match", "gle")
]
RECIPES = [
    he.Recipe("he"),
    he.Recipe("clahe", clip_limit=2, axes=(-2, -1), value_range="robust"),
    he.Recipe("rmshe", value_range=(20, 180), dtype="uint8", background=12),
    he.Recipe("bbhe", value_range="auto", needs_mask=True),
]
EXAMPLES = int(os.environ.get("HISTEQ_EXAMPLES", 0))
picks = st.integers(0, 99)
in_use = precondition(lambda self: self.model.current)


def one_of(items, pick):
    return items[pick % len(items)]


class User(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.model = Model()
        inside = Mask("left", lambda channel: np.arange(32) < 20)
        self.model.set_open([], [inside])
        self.sources = {}

    def asked(self, image):
        """Return all that decides an image's pixels, or why it has none."""
        try:
            return requests(self.model, image, image.channels)
        except he.HistEqError as error:
            return str(error)

    def settings_of(self, image):
        asked = self.asked(image)
        if isinstance(asked, str):
            return asked
        return [(one.recipe, [name for name, _ in one.pool]) for one in asked.values()]

    def edit(self, action, *arguments, also=(), **options):
        """Make an edit, which is refused or can be undone, and reaches no other image."""
        model = self.model
        before = {image: self.settings_of(image) for image in model.images}
        touched = {*model.on_view, *(one for image in also for one in model.members(image))}
        with suppress(he.HistEqError):
            action(*arguments, **options)
        after = {image: self.settings_of(image) for image in model.images}
        assert all(before[one] == after[one] for one in before.keys() - touched)
        if after != before:
            model.undo()
            assert {image: self.settings_of(image) for image in model.images} == before
            model.redo()
            assert {image: self.settings_of(image) for image in model.images} == after

    @initialize(kind=st.sampled_from(IMAGES))
    def begin(self, kind):
        self.open(kind)

    @precondition(lambda self: len(self.model.images) < 5)
    @rule(kind=st.sampled_from(IMAGES))
    def open(self, kind):
        arrays, labels, rgb = kind
        image = open_image(self.model, *map(np.copy, arrays), labels=labels, rgb=rgb)
        image.name = f"image {len(self.sources)}"
        self.sources[image] = arrays
        assert not self.model.can_undo

    @in_use
    @rule(pick=picks)
    def pick_image(self, pick):
        self.model.use(one_of(self.model.images, pick))

    @in_use
    @rule(pick=picks)
    def close(self, pick):
        gone = one_of(self.model.images, pick)
        for channel in gone.channels:
            channel.set_pixels([])
        self.model.set_open(
            [x for x in self.model.images if x is not gone], self.model.masks
        )

    @in_use
    @rule(cls=st.sampled_from(METHODS))
    def pick_method(self, cls):
        self.edit(self.model.pick_method, cls)

    @in_use
    @rule(pick=picks, place=picks)
    def move_slider(self, pick, place):
        cls = self.model.controlled()[0].method_class
        if sliders := [(k, p) for k, p in parameters(cls).items() if isinstance(p, Number)]:
            name, declared = one_of(sliders, pick)
            self.edit(self.model.set_parameter, cls, name, one_of(declared.sweep, place))

    @in_use
    @rule(choice=st.sampled_from(["auto", "median", "data", "dtype", None, (20, 150)]))
    def choose_range(self, choice):
        self.edit(self.model.set_range, choice)

    @in_use
    @rule(
        option=st.sampled_from(
            [
                *(("scope", scope) for scope in ("plane", "stack", (-3, -1))),
                *(("dtype", dtype) for dtype in (None, "uint8", "float32")),
                *(("background", value) for value in (None, 30)),
                *(("color", rule) for rule in (None, "channels")),
                ("everywhere", True),
            ]
        )
    )
    def choose_option(self, option):
        self.edit(self.model.set_options, **dict([option]))

    @in_use
    @rule(masked=st.booleans())
    def mask(self, masked):
        self.edit(self.model.set_mask, self.model.masks[0] if masked else None)

    @in_use
    @rule(pick=picks)
    def match_another(self, pick):
        self.edit(
            self.model.set_reference, he.Match, one_of(self.model.images, pick).channels[0]
        )

    @in_use
    @rule()
    def correct_bleaching(self):
        self.edit(self.model.correct_bleaching, 1)

    @in_use
    @rule(pick=picks, how=st.sampled_from(["tune", "alone", "all", "rejoin", "leave"]))
    def turn_to_channel(self, pick, how):
        channel = one_of(self.model.current.channels, pick)
        if how == "rejoin":
            self.edit(self.model.rejoin)
        elif how == "leave":
            self.edit(self.model.set_enhanced, channel, pick % 2 == 0)
        else:
            self.model.tune(None if how == "all" else channel, how == "alone")

    @in_use
    @rule(pick=picks)
    def link_or_unlink(self, pick):
        other, linked = one_of(self.model.images, pick), self.model.on_view
        wanted = [one for one in [*linked, other] if (one in linked) != (one is other)]
        self.edit(self.model.link, wanted, also=[other])

    @precondition(lambda self: len(self.model.on_view) > 1)
    @rule(pick=picks)
    def fit_on(self, pick):
        self.edit(self.model.fit_on, one_of([None, *self.model.on_view], pick))

    @in_use
    @rule(pick=picks)
    def use_settings_for(self, pick):
        other = one_of(self.model.images, pick)
        self.edit(self.model.copy_to, [other], also=[other])

    @in_use
    @rule(stored=st.sampled_from(RECIPES))
    def load(self, stored):
        self.edit(self.model.load, stored)

    @in_use
    @rule(back=st.booleans())
    def undo_or_redo(self, back):
        (self.model.undo if back else self.model.redo)()

    @invariant()
    def all_ways_give_the_same_pixels(self):
        model = self.model
        for image in model.on_view:
            try:
                shown, whole = results(model, image), recipe(model, image)
            except he.HistEqError:  # such as a mask that is missing; the dock says why
                continue
            sources, mask = self.sources[image], model.mask(image)
            given = {"image": sources[0] if len(sources) == 1 else np.stack(sources)}
            given["mask"] = mask.over(None) if mask else None
            stored = he.Recipe.from_dict(whole.to_dict())
            if len({one.dtype for one in shown}) == 1:
                expected = stored.apply(given["image"], mask=given["mask"])
                assert_array_equal(np.reshape(shown, expected.shape), expected)
            if not whole.channels:
                exec(recipe_format.to_python(whole), given)
                assert_array_equal(given["result"], shown[0])
            self.check_numbers(image, shown)

    def check_numbers(self, image, shown):
        for channel, request in self.asked(image).items():
            region = tuple(slice(0, n) for n in image.layout.shape)
            region = (*(slice(0, 1) for _ in region[:-2]), *region[-2:])
            view, enhancement = View(0, region), request.enhancement()
            inside = request.pyramid.read(view).usable().mask
            pixels = shown[image.channels.index(channel)][region]
            pixels = pixels if inside is None else pixels[inside]
            if pixels.size:
                mean = inspection.measures(enhancement, view).after["mean"]
                np.testing.assert_allclose(
                    mean, pixels.mean(dtype=float), rtol=1e-4, atol=1e-6
                )
                assert (
                    inspection.histograms(enhancement, view).after.counts.sum()
                    == pixels.size
                )

    @invariant()
    def the_controls_show_the_recipe_and_no_source_has_changed(self):
        for image in self.model.images:
            assert_array_equal(
                [one.levels[0] for one in image.channels], self.sources[image]
            )
        if self.model.current and not isinstance(
            asked := self.asked(self.model.current), str
        ):
            lead = self.model.controlled()[0]
            assert (
                lead.channel not in asked
                or asked[lead.channel].recipe.method == lead.method()
            )


# One curve that is fitted on one image is meant to saturate on another.
TestUser = pytest.mark.filterwarnings("ignore:.*beyond the curve's range")(User.TestCase)
TestUser.settings = settings(
    max_examples=EXAMPLES or 60,
    stateful_step_count=40,
    derandomize=not EXAMPLES,
    phases=[Phase.generate],  # a failure prints its steps; shrinking takes many minutes
    suppress_health_check=list(HealthCheck),
)
