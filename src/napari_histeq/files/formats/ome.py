"""OME-XML: which images a TIFF file has pages of, and what is known of them."""

import re
import zlib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...core.errors import HistEqError
from ...core.pixels.regions import Shape
from ..description import Channel, ImageDescription
from ..series import Image
from ..units import UNITS, Step, measured_interval, step

#: The default of older schemas, which would be a dark red.
_NO_COLOR = -(2**31)
_POSITION_KEYS = {axis: f"Position{axis}" for axis in "ZYX"}


@dataclass(frozen=True)
class Part:
    """One image of an OME-XML document."""

    #: A document with this image alone, in which each file's name serves as its UUID.
    xml: str
    image: Element
    #: A TIFF file that holds pages of it, and all that do.
    holder: Path
    members: tuple[Path, ...]
    #: What the files' own UUIDs must be, by their names.
    uuids: Mapping[str, str]
    metadata_file: Path | None
    #: Whether the document has no other image.
    alone: bool

    @property
    def name(self) -> str:
        """The image's name."""
        return self.image.get("Name", "")

    @property
    def key(self) -> str:
        """What tells it from the other images of the document."""
        return (
            f"{self.image.get('ID')} {self.name} {zlib.crc32(repr(self._planes).encode())}"
        )

    @property
    def shape(self) -> Shape:
        """The sizes that are more than 1, as TCZYX."""
        sizes = [int(self._pixels.attrib[f"Size{axis}"]) for axis in "TCZYX"]
        return (*(size for size in sizes[:3] if size > 1), *sizes[3:])

    @property
    def single_plane(self) -> bool:
        """Whether it has one plane, of any number of channels."""
        return self._pixels.get("SizeZ") == self._pixels.get("SizeT") == "1"

    @property
    def _pixels(self) -> Element:
        return self.image.findall("{*}Pixels")[0]

    @property
    def _planes(self) -> tuple[str | None, ...]:
        return tuple(data.get("IFD") for data in self._pixels.findall("{*}TiffData"))

    @property
    def _times(self) -> dict[int, float]:
        """When the first plane of each time point was taken, in seconds."""
        times = {}
        for plane in self._pixels.findall("{*}Plane[@DeltaT]"):
            if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0":
                delay = step(plane.attrib["DeltaT"], plane.get("DeltaTUnit", "s"))
                times[int(plane.get("TheT", 0))] = delay.to("second") or 0
        return times

    def describe(self, image: Image) -> Image:
        """Add the calibration, position and channels."""
        pixels, description = self._pixels, image.description
        steps, notes = {}, []
        for axis in "TZYX":
            if size := pixels.get(key := _step_key(axis)):
                unit = pixels.get(f"{key}Unit", "s" if axis == "T" else "µm")
                steps[axis] = step(size, unit)
                if not steps[axis].unit and unit not in ("pixel", "reference frame"):
                    notes.append(f"its unit {unit} is not known, and is dropped")
        if "T" in description.axes:
            stated = steps.get("T", Step(0)).to("second") or 0
            if (seconds := measured_interval(self._times, stated)) != stated:
                steps["T"] = Step(seconds, "second")
        description = description.with_steps(steps)
        origin = {}
        for plane in pixels.findall("{*}Plane")[:1]:
            for at, found in description.steps.items():
                key = _POSITION_KEYS.get(description.axes[at], "")
                if key in plane.attrib and found.unit:
                    where = step(plane.attrib[key], plane.get(f"{key}Unit"))
                    origin[at] = where.to(found.unit) or 0.0
        channels = [_channel(element) for element in pixels.findall("{*}Channel")]
        axis_at = description.channel_axis
        count = 1 if axis_at is None else image.shape[axis_at]
        if description.rgb or len(channels) != count or set(channels) == {Channel()}:
            channels = list(description.channels)
        description = replace(
            description,
            origin={at: value for at, value in origin.items() if value},
            channels=tuple(channels),
            name="" if self.alone else self.name,
        )
        return Image(image.levels, description.noting(*notes))


def images_in(path: Path, xml: str) -> list[Part]:
    """List the images that a TIFF file holds pages of; none if the XML does not say."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        raise HistEqError(
            "Its OME-XML is damaged or cut short, so its planes cannot be told apart. "
            "Copy or save it again."
        ) from None
    uuid, elsewhere = root.get("UUID"), None
    if (link := root.find("{*}BinaryOnly")) is not None:
        elsewhere = path.with_name(_base_name(link.attrib["MetadataFile"]))
        if not elsewhere.is_file():
            raise HistEqError(
                f"Its metadata is in {elsewhere.name}, which is missing. Copy all files of "
                "the image into one folder."
            )
        if elsewhere.name.lower().endswith((".ome", ".xml")):
            root = ElementTree.fromstring(elsewhere.read_bytes())
        else:
            root = ElementTree.fromstring(tifffile.tiffcomment(elsewhere) or "")
    files = _files(root)
    holders = [name for name, found in files.items() if found == uuid]
    if len(holders) == 1:  # also if the file was renamed
        listed_as = holders[0]
    elif path.name in files and not (elsewhere and uuid and not holders):
        listed_as = path.name
    elif len(files) <= 1 and not elsewhere:
        listed_as = next(iter(files), path.name)
    else:
        raise HistEqError(
            "It is one of several files of an image set, and the set does not list it. "
            "Give it back its name, and keep it with its own set."
        )
    return _parts(root, path, listed_as, elsewhere)


def images_of_companion(path: Path) -> list[Part]:
    """List all images that a file of OME-XML describes."""
    root = ElementTree.fromstring(path.read_bytes())
    return [part for part in _parts(root, path, "", path) if path not in part.members]


def file_uuid(xml: str) -> str | None:
    """Return the UUID of the file that holds a document."""
    found = re.search(r"""<(?:\w+:)?OME\b[^>]*?\sUUID=["']([^"']+)""", xml)
    return found[1] if found else None


def metadata(description: ImageDescription, shape: Shape, recipe: str) -> dict[str, Any]:
    """Return what tifffile needs to write the OME-XML of an image."""
    axes, steps = description.named_axes(), description.named_steps()
    info = description.info.rstrip("\n")
    text = f"{info}\nhisteq = {recipe}" if info else recipe
    about: dict[str, Any] = {"Description": _xml_text(text)}
    if description.name:
        about["Name"] = _attribute(description.name)
    for axis, found in steps.items():
        if found.unit or axis != "T":  # OME has no time without a unit
            about[_step_key(axis)] = found.size
            about[f"{_step_key(axis)}Unit"] = _unit(found)
    channels = description.channels
    count = shape[axes.index("C")] if "C" in axes else 1
    if len(channels) == count and not description.rgb:
        about["Channel"] = [_channel_attributes(channel) for channel in channels]
    origin = {a: at for a, at in description.named_origin().items() if a in "ZYX"}
    if any(origin.values()) and (known := [a for a in origin if a in steps]):
        about["Plane"] = []
        for index in np.ndindex(shape[: len(axes) - 2]):
            plane: dict[str, Any] = {}
            for axis in known:
                moved = index[axes.index("Z")] * steps["Z"].size if axis == "Z" else 0
                key = _POSITION_KEYS[axis]
                plane |= {key: origin[axis] + moved, f"{key}Unit": _unit(steps[axis])}
            about["Plane"].append(plane)
    return about


def _files(root: Element) -> dict[str, str]:
    """Return the UUID of each file that a document names."""
    return {_listed_name(e): (e.text or "").strip() for e in root.findall(".//{*}UUID")}


def _listed_name(link: Element) -> str:
    return _base_name(link.get("FileName") or (link.text or "").strip())


def _base_name(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def _parts(root: Element, path: Path, listed_as: str, elsewhere: Path | None) -> list[Part]:
    """Return the images in `path`, which the document calls `listed_as`; or else all."""
    images = [e for e in root.findall("{*}Image") if e.find(".//{*}TiffData") is not None]
    uuids, parts = _files(root), []
    if len(set(uuids.values())) < len(uuids):  # they tell no file from another
        uuids = {}

    def wanted(image: Element) -> bool:
        links = [data.find("{*}UUID") for data in image.findall("{*}Pixels/{*}TiffData")]
        return not listed_as or any(
            x is None or _listed_name(x) == listed_as for x in links
        )

    modulo = [e for e in root.findall("{*}StructuredAnnotations/*") if _is_modulo(e)]
    for image in map(deepcopy, filter(wanted, images)):
        names = []
        for data in image.findall("{*}Pixels/{*}TiffData"):
            name = path.name
            for link in data.findall("{*}UUID"):
                name = path.name if _listed_name(link) == listed_as else _listed_name(link)
                link.text = link.attrib["FileName"] = name
            names.append(name)
        members = tuple(path.with_name(name) for name in dict.fromkeys(names))
        holder = path if path in members else members[0]
        document = Element("OME", UUID=holder.name)
        ElementTree.SubElement(document, "StructuredAnnotations").extend(modulo)
        document.append(image)
        xml = ElementTree.tostring(document, encoding="unicode")
        others = {
            name: uuids[name] for name in names if name in uuids and name != path.name
        }
        parts.append(Part(xml, image, holder, members, others, elsewhere, len(images) == 1))
    return parts


def _is_modulo(annotation: Element) -> bool:
    return annotation.get("Namespace", "").endswith("modulo")


def _step_key(axis: str) -> str:
    return "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"


def _unit(found: Step) -> str:
    return UNITS[found.unit][0] if found.unit else "pixel"


def _channel(element: Element) -> Channel:
    name = element.get("Name") or element.get("Fluor") or ""
    packed = element.get("Color", "")
    if not re.fullmatch(r"-?\d+", packed) or int(packed) == _NO_COLOR:
        return Channel(name)
    red, green, blue, _ = (int(packed) % 2**32).to_bytes(4, "big")
    return Channel(name, (red, green, blue) if red or green or blue else None)


def _channel_attributes(channel: Channel) -> dict[str, Any]:
    attributes: dict[str, Any] = {"Name": _attribute(channel.name)} if channel.name else {}
    if channel.color:
        attributes["Color"] = int.from_bytes((*channel.color, 255), "big", signed=True)
    return attributes


def _xml_text(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text)


def _attribute(text: str) -> str:
    """Leave nothing that would end an attribute: tifffile does not escape quotes."""
    return _xml_text(text).replace('"', "″")
