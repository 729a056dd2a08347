"""What the header of a DICOM file says of each of its frames, and their stored values."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.regions import Shape
from ..arrays import cut_short
from ..units import measured_interval
from . import dicom_makers
from .dicom_elements import (
    Vector,
    flattened,
    lenient,
    number,
    pydicom,
    read,
    seconds,
    terms,
    vector,
)
from .dicom_tiles import Tiles, tiles
from .dicom_window import Window, window

pixels, uid = pydicom.pixels, pydicom.uid

HIGH_THROUGHPUT = (uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K)
_PIXEL_DATA = (0x7FE00010, 0x7FE00008, 0x7FE00009)
_UNDEFINED_LENGTH = 0xFFFFFFFF
#: The terms of Image Type that set the images of one series apart, and what they mean.
_KINDS = {
    **dict.fromkeys(("P", "PHASE"), "phase"),
    **dict.fromkeys(("R", "REAL"), "real"),
    **dict.fromkeys(("I", "IMAGINARY"), "imaginary"),
    **dict.fromkeys(("W", "WATER"), "water"),
    **dict.fromkeys(("F", "FAT"), "fat"),
    **dict.fromkeys(("MOSAIC", "VFRAME"), "mosaic"),
    "LOCALIZER": "localizer",
    "FIELD_MAP": "field map",
    "ADC": "ADC",
}
#: The codes of an ultrasound region that shows a plane, and of its unit.
_PLANE_REGION, _CENTIMETERS = 1, 3


@dataclass(frozen=True, eq=False)
class File:
    """What holds for all frames of a file."""

    path: Path
    uid: str
    series_uid: str
    number: str
    description: str
    modality: str
    syntax: str
    photometric: str
    #: Whether low values are shown white.
    inverted: bool
    plane: Shape
    bits: int
    signed: bool
    #: The least and the greatest stored value that is padding.
    padding: tuple[float, float] | None
    has_modality_table: bool
    #: The milliseconds between the frames of a film, or 0.
    frame_time: float
    #: The milliseconds between volumes, where the MR sequence implies them, or 0.
    volume_time: float
    #: How its frames make a slide.
    tiles: Tiles | None
    #: Where its pixels begin and how to decode them, if a frame can be read by itself.
    encoding: tuple[int, dict[str, Any]] | None
    #: Why its pixels cannot be read, if the header shows that.
    fault: str
    #: The patient's names and identifiers, which must not get into a name that we give.
    identifiers: tuple[str, ...] = field(repr=False)

    @property
    def form(self) -> str:
        """What the slices of a volume must have in common."""
        sign = "signed" if self.signed else "unsigned"
        size = "×".join(map(str, self.plane))
        return f"{size} {self.photometric} of {self.bits} bits, {sign}"

    @property
    def stored_range(self) -> tuple[float, float]:
        """The least and the greatest value that its bits can hold."""
        least = -(1 << self.bits - 1) if self.signed else 0
        return least, least + (1 << self.bits) - 1


@dataclass(frozen=True, eq=False)
class Frame:
    """One plane. Lengths are in millimetres, towards the patient's left, back and head."""

    file: File
    index: int
    position: Vector | None
    orientation: Vector | None
    #: Between rows, and between columns.
    spacing: Vector | None
    thickness: float | None
    slice_spacing: float | None
    rescale: tuple[float, float]
    window: Window | None
    kind: frozenset[str]
    #: Echo and diffusion, which all frames of a volume share.
    contrast: Vector
    #: Temporal index, date, time, trigger delay, instance number and frame number.
    order: Vector
    acquisition: float
    instance: float | None
    #: When it was taken, in seconds.
    acquired: float | None
    #: For a slice of a mosaic, its first row and column on the sheet.
    corner: tuple[int, int] | None = None


def listed_files(index: Path) -> list[Path]:
    """Return the files that a DICOMDIR names, whichever letter case they now have."""
    with lenient():
        records = pydicom.dcmread(index).DirectoryRecordSequence
        named = [r.ReferencedFileID for r in records if r.get("ReferencedFileID")]
    paths = []
    for parts in named:
        parts = [parts] if isinstance(parts, str) else list(parts)
        if not all(re.fullmatch(r"\w[\w. -]*", part) for part in parts):
            raise HistEqError("It names a file outside its folder. It is damaged.")
        path, lower = index.parent.joinpath(*parts), [part.lower() for part in parts]
        paths.append(path if path.exists() else index.parent.joinpath(*lower))
    return paths


def read_frames(path: Path) -> list[Frame]:
    """Read a file's header. One without pixels, such as a report, has no frames."""
    if not (size := path.stat().st_size):
        raise HistEqError("The file is empty. Copy or save it again.")
    with lenient():
        header = read(path, defer_size=1 << 12)
        if "Rows" not in header:
            sop = header.get("SOPClassUID") or header.file_meta.get(
                "MediaStorageSOPClassUID"
            )
            if not sop or "Image Storage" in sop.name:
                raise HistEqError("The file is cut short, or is not DICOM. Copy it again.")
            return []
        if not any(tag in header for tag in _PIXEL_DATA) and "SpectroscopyData" in header:
            return []
        count = int(number(header.get("NumberOfFrames")) or 1)
        file = _file(path, header, count, _fault(header, count, size))
        each = header.get("PerFrameFunctionalGroupsSequence") or []
        if each and len(each) != count:
            raise HistEqError(
                f"It has {count} frames, and describes {len(each)}. It is damaged."
            )
        shared = flattened((header.get("SharedFunctionalGroupsSequence") or [{}])[0])
        if file.tiles:  # one frame stands for them all
            return [_frame(file, 0, header, shared, count)]
        if count == 1 and (mosaic := dicom_makers.mosaic(header)):
            return _slices(mosaic, replace(file, plane=mosaic.plane), header)
        return [
            _frame(file, at, header, shared | (flattened(each[at]) if each else {}), count)
            for at in range(1 if file.fault and not each else count)
        ]


def _slices(mosaic: dicom_makers.Mosaic, file: File, header: Any) -> list[Frame]:
    given = {element.keyword: element.value for element in mosaic.timing or ()}
    sheet = _frame(file, 0, header, given, 1)
    height, width = mosaic.plane
    return [
        replace(
            sheet,
            position=position,
            kind=sheet.kind - {"mosaic"} if mosaic.directed else sheet.kind,
            instance=at,
            corner=(at // mosaic.across * height, at % mosaic.across * width),
        )
        for at, position in enumerate(mosaic.positions)
    ]


def _fault(header: Any, count: int, size: int) -> str:
    """Say why the pixels cannot be read, as far as that shows without reading them."""
    syntax = header.file_meta.TransferSyntaxUID
    tag = next((tag for tag in _PIXEL_DATA if tag in header), None)
    if tag is None:
        return "The file is cut short before its pixels. Copy or save it again."
    try:
        decoder = pixels.get_decoder(syntax)
    except NotImplementedError:
        return f"Its compression ({syntax.name}) is not known. Export it uncompressed."
    if not decoder.is_available and syntax not in HIGH_THROUGHPUT:
        if any("gdcm" in needed for needed in decoder.missing_dependencies):
            return f"Its compression ({syntax.name}) needs: pip install python-gdcm"
        return f"Its compression ({syntax.name}) is not read. Export it uncompressed."
    element = header.get_item(tag, keep_deferred=True)
    if element.length == _UNDEFINED_LENGTH:
        if count > size // 8:
            return f"It claims {count:,} frames, more than it holds. It is damaged."
        return ""
    bits = header.Rows * header.Columns * header.get("SamplesPerPixel", 1) * count
    needed = bits * header.BitsAllocated // 8
    if header.get("PhotometricInterpretation") == "YBR_FULL_422":
        needed = needed * 2 // 3
    held = element.length
    if syntax != uid.DeflatedExplicitVRLittleEndian:
        held = min(held, size - element.value_tell)
    return str(cut_short(needed, held)) if held < needed else ""


def _file(path: Path, header: Any, count: int, fault: str) -> File:
    bits = int(header.get("BitsStored") or header.get("BitsAllocated") or 16)
    signed = header.get("PixelRepresentation") == 1
    keys = ["PixelPaddingValue", "PixelPaddingRangeLimit"]
    keys += ["FloatPixelPaddingValue", "FloatPixelPaddingRangeLimit"]
    padding = [
        x for key in keys if (x := _stored_value(header.get(key), signed)) is not None
    ]
    samples = int(header.get("SamplesPerPixel") or 1)
    person = re.split(r"[\^=\s,]+", str(header.get("PatientName", "")))
    words = [*person, *(str(header.get(k, "")) for k in ("PatientID", "AccessionNumber"))]
    photometric = str(header.get("PhotometricInterpretation", ""))
    # The shape, where there is one, says it for MONOCHROME1 too, and does not add to it.
    shape = header.get("PresentationLUTShape")
    inverted = shape == "INVERSE" if shape else photometric == "MONOCHROME1"
    # Only in echo-planar imaging is a volume taken in one repetition.
    echo_planar = "EP" in terms(header.get("ScanningSequence"))
    return File(
        path,
        uid=str(header.get("SOPInstanceUID", "")),
        series_uid=str(header.get("SeriesInstanceUID", "")),
        number=f"{n:.0f}" if (n := number(header.get("SeriesNumber"))) is not None else "",
        description=str(header.get("SeriesDescription", "")),
        modality=re.sub(r"\W", "", str(header.get("Modality", ""))),
        syntax=str(header.file_meta.TransferSyntaxUID),
        photometric=photometric,
        inverted=inverted and photometric.startswith("MONOCHROME"),
        plane=(header.Rows, header.Columns, *([samples] if samples > 1 else [])),
        bits=bits,
        signed=signed,
        padding=(min(padding), max(padding)) if padding else None,
        has_modality_table=bool(header.get("ModalityLUTSequence")),
        frame_time=_frame_time(header, count),
        volume_time=(number(header.get("RepetitionTime")) or 0) if echo_planar else 0,
        tiles=tiles(header, count),
        encoding=None if fault else _encoding(header),
        fault=fault,
        identifiers=tuple(word.casefold() for word in words if len(word) > 2),
    )


def _frame_time(header: Any, count: int) -> float:
    stated = number(header.get("FrameTime")) or 0
    if delays := vector(header.get("FrameTimeVector"), count):
        return measured_interval(dict(enumerate(np.cumsum(delays).tolist())), stated)
    return stated


def _encoding(header: Any) -> tuple[int, dict[str, Any]] | None:
    syntax = header.file_meta.TransferSyntaxUID
    if syntax == uid.DeflatedExplicitVRLittleEndian:
        return None
    tag = next(tag for tag in _PIXEL_DATA if tag in header)
    element, keyword = (
        header.get_item(tag, keep_deferred=True),
        pydicom.datadict.keyword_for_tag(tag),
    )
    options = {"transfer_syntax_uid": syntax, "pixel_keyword": keyword}
    options |= {"pixel_vr": element.VR} if element.VR else {}
    return element.value_tell, pixels.as_pixel_options(header, **options)


def _stored_value(value: Any, signed: bool) -> float | None:
    """Read a value of the pixels' type, which files often tag with the other sign."""
    if isinstance(value, bytes) and len(value) == 2:
        value = int.from_bytes(value, "little")
    if not isinstance(value, int):
        return number(value)
    bits: int = value % (1 << 16)
    return bits - (1 << 16) if signed and bits >= 1 << 15 else bits


def _frame(
    file: File, index: int, header: Any, groups: dict[str, Any], count: int
) -> Frame:
    def get(*keys: str) -> Any:
        found = (groups[key] if key in groups else header.get(key) for key in keys)
        return next((value for value in found if value not in (None, "")), None)

    position = vector(get("ImagePositionPatient"), 3)
    orientation = vector(get("ImageOrientationPatient"), 6)
    if orientation and not np.linalg.norm(np.cross(orientation[:3], orientation[3:])) > 0.9:
        orientation = None
    if count > 1 and "ImagePositionPatient" not in groups:
        offsets = vector(header.get("GridFrameOffsetVector"), count)
        if position and orientation and offsets:
            normal = np.cross(orientation[:3], orientation[3:])
            position = tuple(position + normal * (offsets[index] - offsets[0]))
        else:
            position = None
    rescale = (
        number(get("RescaleSlope", "DoseGridScaling")) or 1,
        number(get("RescaleIntercept")) or 0,
    )
    gradient = (get("DiffusionGradientDirectionSequence") or [header])[0]
    contrast = (
        number(get("EffectiveEchoTime", "EchoNumbers", "EchoTime")) or 0,
        number(get("DiffusionBValue")) or 0,
        *(vector(gradient.get("DiffusionGradientOrientation"), 3) or (0, 0, 0)),
    )
    instance = number(header.get("InstanceNumber"))
    order = (
        number(get("TemporalPositionIndex", "TemporalPositionIdentifier")) or 0,
        number(get("AcquisitionDate")) or 0,
        number(str(get("AcquisitionTime")).replace(":", "")) or 0,
        number(get("NominalCardiacTriggerDelayTime", "TriggerTime")) or 0,
        instance or 0,
        index,
    )
    said = terms(get("FrameType", "ImageType"))
    said += [get("ComplexImageComponent"), dicom_makers.kind(header) or ""]
    return Frame(
        file,
        index,
        position if orientation else None,
        orientation,
        _spacing(header, get),
        number(get("SliceThickness")),
        number(get("SpacingBetweenSlices")),
        (1, 0) if file.has_modality_table else rescale,
        window(header, get),
        frozenset(_KINDS[term] for term in said if term in _KINDS),
        contrast,
        order,
        number(get("AcquisitionNumber")) or 0,
        instance if count == 1 else number(get("InStackPositionNumber")),
        _acquired(get),
    )


def _spacing(header: Any, get: Callable[..., Any]) -> Vector | None:
    """Return the distances between rows and between columns, wherever they are stated."""
    keys = ("ImagerPixelSpacing", "ImagePlanePixelSpacing", "NominalScannedPixelSpacing")
    spacing = vector(get("PixelSpacing", *keys), 2)
    if spacing is None:
        sizes = {
            tuple(10 * abs(number(region.get(f"PhysicalDelta{a}")) or 0) for a in "YX")
            for region in header.get("SequenceOfUltrasoundRegions") or []
            if region.get("RegionSpatialFormat") == _PLANE_REGION
            and {region.get(f"PhysicalUnits{a}Direction") for a in "XY"} == {_CENTIMETERS}
        }
        spacing = sizes.pop() if len(sizes) == 1 else None
    return spacing if spacing and min(spacing) > 0 else None


def _acquired(get: Callable[..., Any]) -> float | None:
    if not (moment := get("FrameAcquisitionDateTime")) and get("AcquisitionTime"):
        return seconds(get("AcquisitionDate"), get("AcquisitionTime"))
    moment = re.sub(r"[-+]\d{4}$", "", str(moment or get("AcquisitionDateTime") or ""))
    return seconds(moment[:8], moment[8:])
