"""The stored values of DICOM frames."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import imagecodecs
import numpy as np

from ...core.pixels.jit import Array
from .dicom_elements import lenient, pydicom, read
from .dicom_frames import HIGH_THROUGHPUT, File, Frame

encaps, pixels, uid = pydicom.encaps, pydicom.pixels, pydicom.uid


def decode(frame: Frame) -> Array:
    """Return a frame's stored values, with palettes and YBR as RGB."""
    if frame.corner is None:
        return _values(frame.file, frame.index)
    (y, x), (height, width) = frame.corner, frame.file.plane[:2]
    return _sheet(frame.file)[y : y + height, x : x + width].copy()


@lru_cache(maxsize=4)
def _sheet(file: File) -> Array:
    """Decode a mosaic once for all of its slices."""
    return _values(file, 0)


def _values(file: File, index: int) -> Array:
    with lenient():
        values = _decode(file, index)
        if file.photometric == "PALETTE COLOR":
            return _through_palette(values, read(file.path, stop_before_pixels=True))
        if file.has_modality_table:
            header = read(file.path, stop_before_pixels=True)
            values = pixels.apply_modality_lut(values, header)
    return np.asarray(values)


def _decode(file: File, index: int) -> Any:
    if file.syntax in HIGH_THROUGHPUT:
        return _high_throughput(file, index)
    if file.encoding:  # to read the header again for each frame would take quadratic time
        offset, options = file.encoding
        decoder = pixels.get_decoder(options["transfer_syntax_uid"])
        # The whole file is read with more tolerance than one frame of it.
        with suppress(ValueError, RuntimeError), file.path.open("rb") as stream:
            stream.seek(offset)
            return decoder.as_array(stream, index=index, **options)[0]
    header = read(file.path)
    twelve_bits = header.file_meta.TransferSyntaxUID == uid.JPEGExtended12Bit
    if twelve_bits and file.bits > 8 and len(file.plane) == 2 and not file.signed:
        # pydicom's only decoder for these is under the GPL.
        count = int(header.get("NumberOfFrames") or 1)
        encoded = encaps.get_frame(header.PixelData, index, number_of_frames=count)
        return imagecodecs.jpeg8_decode(encoded)
    return pixels.pixel_array(header, index=index)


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


def _high_throughput(file: File, index: int) -> Array:
    """Decode HTJ2K, for which pydicom would need one more library."""
    assert file.encoding
    offset, options = file.encoding
    with file.path.open("rb") as stream:
        stream.seek(offset)
        encoded = encaps.get_frame(
            stream,
            index,
            number_of_frames=options["number_of_frames"],
            extended_offsets=options.get("extended_offsets"),
        )
    values: Array = imagecodecs.jpeg2k_decode(encoded)
    if file.photometric == "YBR_FULL":  # YBR_RCT and YBR_ICT are the codec's own
        return np.asarray(pixels.convert_color_space(values, "YBR_FULL", "RGB"))
    if file.signed and values.dtype.kind == "u":  # the header overrules the stream
        spare = 8 * values.itemsize - file.bits
        values = (values << spare).view(f"i{values.itemsize}") >> spare
    return values
