"""What the name of a plane's file says of its well, site, time, depth and channel."""

import re
from dataclasses import dataclass

#: How screening microscopes name their files. A group is the number along an axis, or a
#: part that tells nothing more; all else, such as the well and the site, names the image.
_PLATES = [
    re.compile(pattern)
    for pattern in (
        # Operetta and Opera Phenix
        r".*r\d+c\d+f\d+(?P<Z>p\d+)(?P<C>-ch\d+)(?P<T>(?:sk|t)\d+)(?P<idle>fk1fl1)?.*",
        # Yokogawa CellVoyager, whose actions (A) go with its channels, and CQ1
        r".*_[A-Z]+\d+_(?P<T>T\d+)F\d+L\d+(?P<idle>A\d+)(?P<Z>Z\d+)(?P<C>C\d+)",
        r".*W\d+F\d+(?P<T>T\d+)(?P<Z>Z\d+)(?P<C>C\d+)",
        # ImageXpress, which may end a name in a GUID
        r".*?(?P<T>(?:^|_)t\d+)?_(?:[A-P]\d\d|[A-Z]{1,2}\d\d(?=_[sw]\d))"
        r"(?:_s\d+)?(?P<C>_w\d)?(?P<Z>_z\d+)?"
        r"(?:_[Tt]humb)?(?P<idle>[0-9A-Fa-f]{8}-[0-9A-Fa-f-]{27})?",
    )
]
#: The words that number an axis in any name. "C03" alone is a well.
_WORDS = {
    "T": r"(?i:t|tp|time|timepoint|frame)",
    "Z": r"(?i:z|slice|plane|section)",
    "C": r"(?!(?<!\d)C\d\d(?!\d))(?i:c|ch|chan|channel|w)",
}
#: A number after any other word counts planes only if it is padded, as in "brain0007".
_COUNTER = re.compile(
    r"(?:(?:^|.*[^a-z])(?:im|img|image|stack)[-_ ]?|[-_ ]*)\d+|.*\D\d{3,}", re.IGNORECASE
)
_POSITION = re.compile(
    r"(?:^|.*[^a-z])(?:s|site|f|fld|field|fov|p|pos|position|xy|m|tile|well|series|scene)"
    r"[-_ ]?\d+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class PlaneName:
    """A file's name, taken apart."""

    #: What is left without the numbers along axes. The planes of one image share it.
    image: str
    #: Its number along each axis that it names.
    numbers: dict[str, int]
    #: Whether it is named as a screening microscope names its files.
    of_plate: bool


def parse(stem: str, axes: str = "TZC") -> PlaneName:
    """Take the numbers along some axes out of a name without its ending."""
    plate = next(filter(None, (pattern.fullmatch(stem) for pattern in _PLATES)), None)
    spans = {}
    if plate:
        spans = {key: plate.span(key) for key, text in plate.groupdict().items() if text}
    if not spans:
        for axis, words in _WORDS.items():
            found = list(re.finditer(rf"[-_ ]?(?<![A-Za-z]){words}[-_ ]?\d+", stem))
            if len(found) == 1:
                spans[axis] = found[0].span()
    spans = {key: span for key, span in spans.items() if key in (*axes, "idle")}
    numbers = {
        axis: int(re.sub(r"\D", "", stem[slice(*span)]))
        for axis, span in spans.items()
        if axis in axes
    }
    for start, stop in sorted(spans.values(), reverse=True):
        stem = stem[:start] + stem[stop:]
    return PlaneName(stem.strip("-_ "), numbers, plate is not None)


def are_counted(stems: list[str]) -> bool:
    """Tell whether names differ in one number alone, which only counts them."""
    parts = [re.split(r"(\d+)", stem) for stem in stems]
    if len(set(map(len, parts))) > 1 or len(set(stems)) < len(stems):
        return False
    varying = [at for at, same in enumerate(zip(*parts, strict=True)) if len(set(same)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0:
        return False
    head = "".join(parts[0][: varying[0] + 1])
    return bool(_COUNTER.fullmatch(head)) and not _POSITION.fullmatch(head)
