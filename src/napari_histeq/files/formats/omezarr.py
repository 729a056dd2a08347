"""Reading OME-Zarr 0.3 to 0.5, with its plates and wells, and plain Zarr arrays."""

import itertools
import re
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from ...core.errors import HistEqError
from .. import names
from ..description import Channel, ImageDescription
from ..series import Image, Series, unlabelled
from ..units import axis_letters, calibration

AXIS_TYPES = {"T": "time", "C": "channel"}


def list_series(path: Path) -> list[Series]:
    """List an image, the fields of a plate or a well, or bioformats2raw's images."""
    root = _open(path)
    if isinstance(root, zarr.Array):
        return [Series(path, partial(_read_array, root), shape=root.shape)]
    about = _attributes(root)
    groups: dict[str, Mapping[str, Any]] = {}
    if "multiscales" in about:
        keys = [""]
    elif "plate" in about or "well" in about:
        wells = [""]
        if "plate" in about:
            groups[""] = {"plate": {**about["plate"], "version": "0.4"}}
            wells = [_inside(well["path"]) for well in about["plate"]["wells"]]
        keys = []
        for well in wells:
            listed = _attributes(root[well] if well else root)["well"]
            groups[well] = {"well": {**listed, "version": "0.4"}}
            keys += [f"{well}/{_inside(x['path'])}".lstrip("/") for x in listed["images"]]
    elif "bioformats2raw.layout" in about:
        listed = _attributes(root["OME"]).get("series", []) if "OME" in root else []
        numbered = itertools.takewhile(root.__contains__, map(str, itertools.count()))
        keys = list(map(_inside, listed or numbered))
        keys[1:] = [key for key in keys[1:] if not _is_associated(root[key])]
    else:
        raise HistEqError("This Zarr group is not an image. Name an image inside it.")
    return [
        Series(path, partial(_read, root, key, len(keys) > 1), (), key, key, groups=groups)
        for key in keys
    ]


def _open(path: Path) -> Any:
    if path.is_dir():
        return zarr.open(path, mode="r")
    with zipfile.ZipFile(path) as file:
        entries = list(map(PurePosixPath, file.namelist()))
    # A store that was zipped with its folder lies one step down.
    nodes = [entry.parent.parts for entry in entries if entry.name in names.ZARR_MARKERS]
    if not nodes:
        raise HistEqError("This zip file holds no Zarr data.")
    store = zarr.storage.ZipStore(path, mode="r")
    root = min(nodes, key=len)
    return zarr.open(store, mode="r", path="/".join(root))


def _inside(key: object) -> str:
    """Refuse a path that would lead out of the store, and so out of an output."""
    if not re.fullmatch(r"[\w-][\w.-]*(/[\w-][\w.-]*)*", str(key)):
        raise HistEqError(f"It lists {key!r}, which is no path inside it. It is damaged.")
    return str(key)


def _is_associated(group: Any) -> bool:
    name = _attributes(group).get("multiscales", [{}])[0].get("name")
    return name in ("label image", "macro image", "thumbnail image")


def _read_array(array: Any) -> Image:
    labels = getattr(array.metadata, "dimension_names", None)
    letters = axis_letters(labels or array.attrs.get("_ARRAY_DIMENSIONS", ()))
    named = letters.endswith("YX")
    return Image([array], ImageDescription(letters)) if named else unlabelled(array)


def _read(root: Any, key: str, several: bool) -> Image:
    group = root[key] if key else root
    about = _attributes(group)
    scales = about["multiscales"][0]
    levels = [group[str(level["path"])] for level in scales["datasets"]]
    described = scales.get("axes") or list("tczyx")[-levels[0].ndim :]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in described]
    scale, origin = np.ones(len(axes)), np.zeros(len(axes))
    for holder in (scales["datasets"][0], scales):
        for transform in holder.get("coordinateTransformations", []):
            scale *= transform.get("scale", 1)
            origin = origin * transform.get("scale", 1) + transform.get("translation", 0)
    letters = axis_letters(
        [a["type"] if a.get("type") in AXIS_TYPES.values() else a["name"] for a in axes]
    )
    channels = [_channel(entry) for entry in about.get("omero", {}).get("channels", [])]
    count = levels[0].shape[letters.index("C")] if "C" in letters else 1
    description = ImageDescription(
        letters,
        steps=calibration(scale.tolist(), [axis.get("unit") for axis in axes]),
        origin={at: float(value) for at, value in enumerate(origin) if value},
        channels=tuple(channels) if len(channels) == count else (),
        name=key if several else "",
        multiscale=len(levels) > 1,
        compressed=True,
        notes=tuple(f"its {x} are left out" for x in ("labels", "tables") if x in group),
    )
    return Image(levels, description)


def _channel(entry: Mapping[str, Any]) -> Channel:
    color, active = str(entry.get("color", "")).lstrip("#"), entry.get("active")
    known = re.fullmatch("[0-9a-fA-F]{6}", color)
    red, green, blue = bytes.fromhex(color if known else "000000")
    return Channel(
        str(entry.get("label") or ""),
        (red, green, blue) if known else None,
        visible=active if isinstance(active, bool) else None,
    )


def _attributes(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))
