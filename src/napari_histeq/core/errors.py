"""The one exception that every refusal raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class HistEqError(ValueError):
    """A refusal. The message names the cause and the way out.

    Examples
    --------
    >>> import napari_histeq as he
    >>> try:
    ...     he.CLAHE(tiles=2.5)
    ... except he.HistEqError as error:
    ...     print(str(error)[:20])
    tiles cannot be 2.5.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> HistEqError:
    """Refuse a name that is not among `known`, pointing at the nearest one."""
    known = list(known)
    message = f"Unknown {kind} {name!r}."
    if near := get_close_matches(str(name).lower(), known, n=1):
        message += f" Did you mean {near[0]!r}?"
    listing = f" Choose from: {', '.join(known)}." if known else " There are none."
    return HistEqError(message + listing)


def explain(error: BaseException) -> str:
    """Put any failure into one sentence for a user."""
    if isinstance(error, HistEqError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Choose a smaller scope, or close other layers."
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f": {error.filename}" if error.filename else ".")
    return f"{type(error).__name__}: {error}"
