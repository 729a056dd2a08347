"""What the header of a DICOM file says of each of its frames, and their stored values."""

import re
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import encaps, pixels, uid
from pydicom.datadict import keyword_for_tag

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from ..arrays import cut_short

Vector = tuple[float, ...]
_PIXEL_DATA = (0x7FE00010, 0x7FE00008, 0x7FE00009)
_UNDEFINED_LENGTH = 0xFFFFFFFF
#: What sets the images of one series apart, among the terms of Image Type.
_KINDS = frozenset(("LOCALIZER", "P", "PHASE", "R", "REAL", "I", "IMAGINARY", "MOSAIC"))
#: Python's warning filters are global, and not every decoder can run beside itself.
_LOCK = threading.RLock()


@dataclass(frozen=True, eq=False)
class File:
    """What holds for all frames of a file."""

    path: Path
    uid: str
    series_uid: str
    number: str
    description: str
    modality: str
    photometric: str
    plane: Shape
    bits: int
    signed: bool
    #: The least and the greatest stored value that is padding.
    padding: tuple[float, float] | None
    has_modality_table: bool
    #: The time and the distance between frames that have no position, where it is given.
    frame_time: float | None
    slice_spacing: float | None
    repetition_time: float | None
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
    rescale: tuple[float, float]
    window: tuple[float, float] | None
    kind: frozenset[str]
    #: Echo and diffusion, which all frames of a volume share.
    contrast: Vector
    #: Temporal index, date, time, trigger delay, instance number and frame number.
    order: Vector
    acquisition: float
    instance: float | None


@contextmanager
def _lenient() -> Iterator[None]:
    """Keep pydicom from warning of the small faults that most scanners' files have."""
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def listed_files(index: Path) -> list[Path]:
    """Return the files that a DICOMDIR names, whichever letter case they now have."""
    with _lenient():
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
    with _lenient():
        header = _read(path, defer_size=1 << 12)
        if "Rows" not in header:
            sop = header.get("SOPClassUID") or header.file_meta.get(
                "MediaStorageSOPClassUID"
            )
            if not sop or "Image Storage" in sop.name:
                raise HistEqError("The file is cut short, or is not DICOM. Copy it again.")
            return []
        if not any(tag in header for tag in _PIXEL_DATA) and "SpectroscopyData" in header:
            return []
        count = int(_number(header.get("NumberOfFrames")) or 1)
        file = _file(path, header, _fault(header, count, size))
        each = header.get("PerFrameFunctionalGroupsSequence") or []
        if each and len(each) != count:
            raise HistEqError(
                f"It has {count} frames, and describes {len(each)}. It is damaged."
            )
        shared = _flattened((header.get("SharedFunctionalGroupsSequence") or [{}])[0])
        return [
            _frame(file, at, header, shared | (_flattened(each[at]) if each else {}), count)
            for at in range(1 if file.fault and not each else count)
        ]


def decode(frame: Frame) -> Array:
    """Return a frame's stored values, with palettes and YBR as RGB."""
    file = frame.file
    with _lenient():
        values = _decode(frame)
        if file.photometric == "PALETTE COLOR":
            return _through_palette(values, _read(file.path, stop_before_pixels=True))
        if file.has_modality_table:
            header = _read(file.path, stop_before_pixels=True)
            values = pixels.apply_modality_lut(values, header)
    return np.asarray(values)


def _decode(frame: Frame) -> Any:
    file = frame.file
    if file.encoding:  # to read the header again for each frame would take quadratic time
        offset, options = file.encoding
        decoder = pixels.get_decoder(options["transfer_syntax_uid"])
        # The whole file is read with more tolerance than one frame of it.
        with suppress(ValueError, RuntimeError), file.path.open("rb") as stream:
            stream.seek(offset)
            return decoder.as_array(stream, index=frame.index, **options)[0]
    header = _read(file.path)
    twelve_bits = header.file_meta.TransferSyntaxUID == uid.JPEGExtended12Bit
    if twelve_bits and file.bits > 8 and len(file.plane) == 2 and not file.signed:
        # pydicom's only decoder for these is under the GPL.
        count = int(header.get("NumberOfFrames") or 1)
        encoded = encaps.get_frame(header.PixelData, frame.index, number_of_frames=count)
        return imagecodecs.jpeg8_decode(encoded)
    return pixels.pixel_array(header, index=frame.index)


def _through_palette(indices: Array, header: Any) -> Array:
    # pydicom takes the table's type for the indices too, and its bytes as little-endian.
    entries, first, _ = header.RedPaletteColorLookupTableDescriptor
    colors = np.asarray(pixels.apply_color_lut(indices, header))
    plain = "RedPaletteColorLookupTableData" in header
    if plain and not header.file_meta.TransferSyntaxUID.is_little_endian:
        colors = colors.byteswap()
    if colors.dtype.itemsize == 1 and (entries or 1 << 16) > 256 and plain:
        tables = [header[0x00281201 + at].value for at in range(3)]
        table = np.stack([np.frombuffer(data, np.uint8) for data in tables], -1)
        colors = table[np.clip(indices.astype(int) - first, 0, len(table) - 1)]
    return colors


def _read(path: Path, **options: Any) -> Any:
    try:
        header = pydicom.dcmread(path, force=True, **options)
    except (EOFError, struct.error):
        raise HistEqError("The file is cut short. Copy or save it again.") from None
    if not header.file_meta.get("TransferSyntaxUID"):
        header.file_meta.TransferSyntaxUID = {
            (False, True): uid.ExplicitVRLittleEndian,
            (False, False): uid.ExplicitVRBigEndian,
        }.get(header.original_encoding, uid.ImplicitVRLittleEndian)
    return header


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
    if not decoder.is_available:
        if any("gdcm" in needed for needed in decoder.missing_dependencies):
            return f"Its compression ({syntax.name}) needs: pip install python-gdcm"
        return f"Its compression ({syntax.name}) is not read. Export it uncompressed."
    element = header.get_item(tag, keep_deferred=True)
    if element.length == _UNDEFINED_LENGTH:
        many = count > size // 8
        return f"It claims {count:,} frames, more than it holds. It is damaged." * many
    bits = header.Rows * header.Columns * header.get("SamplesPerPixel", 1) * count
    needed = bits * header.BitsAllocated // 8
    if header.get("PhotometricInterpretation") == "YBR_FULL_422":
        needed = needed * 2 // 3
    held = element.length
    if syntax != uid.DeflatedExplicitVRLittleEndian:
        held = min(held, size - element.value_tell)
    return str(cut_short(needed, held)) if held < needed else ""


def _file(path: Path, header: Any, fault: str) -> File:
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
    return File(
        path,
        uid=str(header.get("SOPInstanceUID", "")),
        series_uid=str(header.get("SeriesInstanceUID", "")),
        number=f"{n:.0f}" if (n := _number(header.get("SeriesNumber"))) is not None else "",
        description=str(header.get("SeriesDescription", "")),
        modality=re.sub(r"\W", "", str(header.get("Modality", ""))),
        photometric=str(header.get("PhotometricInterpretation", "")),
        plane=(header.Rows, header.Columns, *(samples,) * (samples > 1)),
        bits=bits,
        signed=signed,
        padding=(min(padding), max(padding)) if padding else None,
        has_modality_table=bool(header.get("ModalityLUTSequence")),
        frame_time=_number(header.get("FrameTime")),
        slice_spacing=_number(header.get("SpacingBetweenSlices")),
        repetition_time=_number(header.get("RepetitionTime")),
        encoding=None if fault else _encoding(header),
        fault=fault,
        identifiers=tuple(word.casefold() for word in words if len(word) > 2),
    )


def _encoding(header: Any) -> tuple[int, dict[str, Any]] | None:
    syntax = header.file_meta.TransferSyntaxUID
    if syntax == uid.DeflatedExplicitVRLittleEndian:
        return None
    tag = next(tag for tag in _PIXEL_DATA if tag in header)
    element, keyword = header.get_item(tag, keep_deferred=True), keyword_for_tag(tag)
    options = {"transfer_syntax_uid": syntax, "pixel_keyword": keyword}
    options |= {"pixel_vr": element.VR} if element.VR else {}
    return element.value_tell, pixels.as_pixel_options(header, **options)


def _stored_value(value: Any, signed: bool) -> float | None:
    """Read a value of the pixels' type, which files often tag with the other sign."""
    if isinstance(value, bytes) and len(value) == 2:
        value = int.from_bytes(value, "little")
    if not isinstance(value, int):
        return _number(value)
    bits: int = value % (1 << 16)
    return bits - (1 << 16) if signed and bits >= 1 << 15 else bits


def _flattened(groups: Any) -> dict[str, Any]:
    """Gather the elements of functional groups under their keywords."""
    found: dict[str, Any] = {}
    for group in groups:
        if group.keyword and group.VR == "SQ" and group.value:
            found |= {element.keyword: element.value for element in group.value[0]}
    return found


def _frame(
    file: File, index: int, header: Any, groups: dict[str, Any], count: int
) -> Frame:
    def get(*keys: str) -> Any:
        found = (groups[key] if key in groups else header.get(key) for key in keys)
        return next((value for value in found if value not in (None, "")), None)

    position = _vector(get("ImagePositionPatient"), 3)
    orientation = _vector(get("ImageOrientationPatient"), 6)
    if orientation and not np.linalg.norm(np.cross(orientation[:3], orientation[3:])) > 0.9:
        orientation = None
    if count > 1 and "ImagePositionPatient" not in groups:
        offsets = _vector(header.get("GridFrameOffsetVector"), count)
        if position and orientation and offsets:
            normal = np.cross(orientation[:3], orientation[3:])
            position = tuple(position + normal * (offsets[index] - offsets[0]))
        else:
            position = None
    spacing = _vector(get("PixelSpacing", "ImagerPixelSpacing"), 2)
    center, width = _number(get("WindowCenter")), _number(get("WindowWidth"))
    window = None
    if center is not None and width and width > 0:
        window = (center - width / 2, center + width / 2)
    rescale = (
        _number(get("RescaleSlope", "DoseGridScaling")) or 1,
        _number(get("RescaleIntercept")) or 0,
    )
    gradient = (get("DiffusionGradientDirectionSequence") or [header])[0]
    contrast = (
        _number(get("EffectiveEchoTime", "EchoNumbers", "EchoTime")) or 0,
        _number(get("DiffusionBValue")) or 0,
        *(_vector(gradient.get("DiffusionGradientOrientation"), 3) or (0, 0, 0)),
    )
    instance = _number(header.get("InstanceNumber"))
    order = (
        _number(get("TemporalPositionIndex", "TemporalPositionIdentifier")) or 0,
        _number(get("AcquisitionDate")) or 0,
        _number(str(get("AcquisitionTime")).replace(":", "")) or 0,
        _number(get("NominalCardiacTriggerDelayTime", "TriggerTime")) or 0,
        instance or 0,
        index,
    )
    terms = get("FrameType", "ImageType") or []
    terms = [*([terms] if isinstance(terms, str) else terms), get("ComplexImageComponent")]
    return Frame(
        file,
        index,
        position if orientation else None,
        orientation,
        spacing if spacing and min(spacing) > 0 else None,
        _number(get("SliceThickness")),
        (1, 0) if file.has_modality_table else rescale,
        window,
        _KINDS.intersection(terms),
        contrast,
        order,
        _number(get("AcquisitionNumber")) or 0,
        instance if count == 1 else _number(get("InStackPositionNumber")),
    )


def _number(value: Any) -> float | None:
    """Return a value, or the first of several, if it is a finite number."""
    if isinstance(value, pydicom.multival.MultiValue | list):
        value = value[0] if value else None
    try:
        return number if np.isfinite(number := float(value)) else None
    except (TypeError, ValueError):
        return None


def _vector(values: Any, length: int) -> Vector | None:
    if not isinstance(values, pydicom.multival.MultiValue | list) or len(values) != length:
        return None
    numbers = [number for value in values if (number := _number(value)) is not None]
    return tuple(numbers) if len(numbers) == length else None
