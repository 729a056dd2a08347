"""Which channels an image starts with, and their names and colours."""

import colorsys
from collections.abc import Sequence
from dataclasses import replace

from .description import WHITE, Channel, Color, ImageDescription

#: An image with more channels, such as a spectrum, has them along a slider.
MOST_CHANNELS = 256
#: How many are shown of an image whose file makes no choice.
_SHOWN_AT_FIRST = 4
#: napari's colour maps from black to one colour, in the order in which they are given out.
COLORMAPS = {
    (255, 0, 255): "magenta",
    (0, 255, 0): "green",
    (0, 255, 255): "cyan",
    (255, 255, 0): "yellow",
    (255, 0, 0): "red",
    (0, 0, 255): "blue",
    WHITE: "gray",
}
#: Two colours at full brightness look alike if R, G and B all differ by less than this.
_ALIKE = 64
#: Hues this share of the circle apart never repeat, and neighbours are far apart.
_GOLDEN_ANGLE = 0.381966


def shown_channels(
    description: ImageDescription, count: int, title: str = ""
) -> tuple[Channel, ...]:
    """Give each channel a name and a colour, and say whether it is shown at first.

    Parameters
    ----------
    description : ImageDescription
        What the file says, which is kept unless two shown channels would look alike.
    count : int
        The length of the channel axis.
    title : str
        The image's name, which a channel without one is called after.
    """
    channels = list(description.channels) or [Channel()] * count
    visible = visible_at_first(channels)
    if count == 1:
        channels = [replace(channels[0], color=channels[0].color or WHITE)]
    else:
        channels = _colored(channels, visible)
    return tuple(
        replace(
            channel,
            name=channel.name or f"{title} channel {index}".lstrip(),
            visible=visible[index],
        )
        for index, channel in enumerate(channels)
    )


def visible_at_first(channels: Sequence[Channel]) -> list[bool]:
    """Choose the channels that are marked as shown, or else the first four."""
    marked = [bool(channel.visible) for channel in channels]
    # Many programs mark every channel, also where there are more than colours for them.
    if any(marked) and not (all(marked) and len(marked) > len(COLORMAPS)):
        return marked
    candidates = [at for at, channel in enumerate(channels) if channel.visible is not False]
    first = (candidates or range(len(channels)))[:_SHOWN_AT_FIRST]
    return [at in first for at in range(len(channels))]


def _colored(channels: list[Channel], visible: list[bool]) -> list[Channel]:
    """Colour the channels that have no colour, or that of an earlier one on view."""
    if all(len(set(channel.color or WHITE)) == 1 for channel in channels):  # all are gray
        channels = [replace(channel, color=None, lut=None) for channel in channels]
    taken: list[Color] = []
    for at, channel in enumerate(channels):
        if visible[at] and channel.color:
            if channel.lut or _stands_out(channel.color, taken):
                taken.append(channel.color)
            else:
                channels[at] = replace(channel, color=None)
    palette = list(COLORMAPS)
    if sum(visible) == 3:  # magenta, cyan and yellow add up to white, and none to another
        palette.sort(key=lambda color: sum(color) != 510)
    spare = [color for color in palette if _stands_out(color, taken)]
    spare += map(_hue, range(len(channels)))
    for at in sorted(range(len(channels)), key=lambda at: not visible[at]):
        if not channels[at].color:
            channels[at] = replace(channels[at], color=spare.pop(0))
    return channels


def _stands_out(color: Color, others: Sequence[Color]) -> bool:
    def brightest(color: Color) -> list[float]:
        return [255 * value / max(*color, 1) for value in color]

    return all(
        any(abs(a - b) >= _ALIKE for a, b in zip(brightest(color), other, strict=True))
        for other in map(brightest, others)
    )


def _hue(number: int) -> Color:
    red, green, blue = colorsys.hsv_to_rgb((1 / 12 + number * _GOLDEN_ANGLE) % 1, 0.8, 255)
    return round(red), round(green), round(blue)
