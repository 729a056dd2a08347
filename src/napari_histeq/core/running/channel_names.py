"""Finding a recipe's channels among those of an image: by name, else by position."""

import re
import unicodedata
from collections.abc import Sequence

#: The name of a layer whose file gave its channel none.
_NO_NAME = re.compile(r"(.*\bchannel \d+( \[\d+\])?)?")


def pair_channels(wanted: Sequence[str], given: Sequence[str]) -> list[int | None]:
    """Return for each channel of an image its place among the `wanted` names, if any.

    Position counts only where both have as many channels: for a channel that one side
    does not name, or for all if they have no name in common.
    """
    wanted, given = list(map(_folded, wanted)), list(map(_folded, given))
    places: dict[str, list[int]] = {}
    for at, name in enumerate(wanted):
        if name:
            places.setdefault(name, []).append(at)
    found = [places[name].pop(0) if places.get(name) else None for name in given]
    if len(wanted) == len(given):
        taken = set(found) - {None}
        for at, names in enumerate(zip(wanted, given, strict=True)):
            free = found[at] is None and at not in taken
            if free and not (taken and all(map(is_named, names))):
                found[at] = at
    return found


def is_named(name: str) -> bool:
    """Tell a channel's own name from none, or one that only gives its number."""
    return not _NO_NAME.fullmatch(_folded(name))


def same_name(first: str, second: str) -> bool:
    """Tell whether two names differ in letter case or outer spaces at most."""
    return _folded(first) == _folded(second)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()
