"""What the name of a file says of its format."""

import re
from contextlib import suppress
from pathlib import Path

#: The formats that can be written, each with its endings; the first is the one given.
FORMATS = {
    "ome-tiff": (".ome.tif", ".ome.tiff", ".ome.btf"),
    "ome-zarr": (".ome.zarr", ".zarr"),
    "tiff": (".tif", ".tiff", ".btf"),
    "png": (".png",),
    "nifti": (".nii.gz", ".nii"),
    "nrrd": (".nrrd",),
    "mrc": (".mrc", ".map", ".mrcs", ".rec", ".st", ".ali", ".ccp4"),
}
TITLES = {
    "ome-tiff": "OME-TIFF",
    "ome-zarr": "OME-Zarr",
    "tiff": "TIFF",
    "png": "PNG",
    "nifti": "NIfTI",
    "nrrd": "NRRD",
    "mrc": "MRC",
}
#: Each adapter in `formats`, with the endings that it reads.
ADAPTERS = {
    "tiff": (
        *FORMATS["ome-tiff"],
        *FORMATS["tiff"],
        *(".companion.ome", ".tf2", ".tf8", ".lsm", ".stk", ".svs", ".ndpi", ".scn"),
        *(".qptiff", ".ptif", ".ptiff", ".bif"),
    ),
    "omezarr": (*FORMATS["ome-zarr"], ".ome.zarr.zip", ".zarr.zip", ".ozx"),
    "photo": (
        *(".png", ".jpg", ".jpeg", ".bmp", ".jpe", ".jfif", ".gif", ".webp", ".tga"),
        *(".pbm", ".pgm", ".ppm", ".jp2", ".j2k", ".pcx"),
    ),
    "npy": (".npy",),
    "dicom": (".dcm", ".dicom", ".ima"),
    "nifti": FORMATS["nifti"],
    "nrrd": (".nrrd", ".nhdr"),
    "mrc": (*FORMATS["mrc"], ".mrc.gz", ".map.gz"),
    "nd2": (".nd2",),
    "czi": (".czi",),
    "lif": (".lif",),
    "volumes": (".mgz", ".mgh", ".mnc", ".mnc.gz", ".par", ".hdr", ".img", ".img.gz"),
    "imaris": (".ims",),
    "hdf5": (".h5", ".hdf5"),
    "deltavision": (".dv", ".r3d"),
}
#: The endings of a header and of its data file.
_PAIRS = ((".hdr", ".img"), (".hdr", ".img.gz"), (".par", ".rec"))
#: These are saved as PNG, so that no pixel changes on the way out.
_PHOTO_ENDINGS = (".jpg", ".jpeg", ".bmp")
ZARR_MARKERS = (".zgroup", ".zarray", "zarr.json")
_ADAPTER_OF = {ending: name for name, endings in ADAPTERS.items() for ending in endings}
_LONGEST_FIRST = sorted(_ADAPTER_OF, key=len, reverse=True)


def _known_ending(path: Path) -> str | None:
    return next(filter(path.name.lower().endswith, _LONGEST_FIRST), None)


def adapter_for(path: Path) -> str | None:
    """Name the adapter that reads a path. DICOM is known by its content too."""
    if is_zarr(path):
        return "omezarr"
    if pair := pair_of(path):
        if all(map(Path.is_file, pair)) or path.suffix.lower() == ".par":
            return "volumes"
        # Alone, each of these endings is that of other formats too.
        if path.suffix.lower() == ".rec":
            return "mrc"
    elif ending := _known_ending(path):
        return _ADAPTER_OF[ending]
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(132)
            # Files from before the preamble was usual begin with a tag of group 8.
            bare = head[:2] == b"\x08\x00" and head[3:4] == b"\x00"
            if head[128:] == b"DICM" or (bare and not path.suffix[1:].isalpha()):
                return "dicom"
    return None


def pair_of(path: Path) -> tuple[Path, Path] | None:
    """Return the header and the data file that a path is one of, if it has such a name."""
    pairs = []
    for endings in _PAIRS:
        for ending in filter(path.name.lower().endswith, endings):
            base, given = path.name[: -len(ending)], path.name[-len(ending) :]
            header, data = (end.upper() if given.isupper() else end for end in endings)
            pairs.append((path.with_name(base + header), path.with_name(base + data)))
    return max(pairs, key=lambda pair: sum(map(Path.is_file, pair)), default=None)


def stem(path: Path) -> str:
    """Return a file's name without its ending. A number after a dot is no ending."""
    if ending := _known_ending(path):
        return path.name[: -len(ending)]
    if path.suffix[1:].isdigit():
        return path.name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def format_of(path: Path) -> str | None:
    """Return the format that a name means, among those that can be written."""
    name = path.name.lower()
    return next((kind for kind, ends in FORMATS.items() if name.endswith(ends)), None)


def output_ending(path: Path, kind: str | None) -> str:
    """Return the ending for an input's output: the input's own, if that is the format."""
    adapter, given = adapter_for(path), format_of(path)
    usual = {"omezarr": "ome-zarr", "nrrd": "nrrd", "mrc": "mrc"}.get(str(adapter))
    usual = "png" if path.suffix.lower() in _PHOTO_ENDINGS else usual
    kind = kind or given or usual or "ome-tiff"
    return path.name[len(stem(path)) :] if kind == given else FORMATS[kind][0]


def is_clutter(path: Path) -> bool:
    """Tell whether a file is hidden, or one that the operating system leaves in folders."""
    hidden = path.name.startswith(".") and path.name != ".."
    return hidden or path.name.lower() in ("thumbs.db", "ehthumbs.db", "desktop.ini")


def is_zarr(path: Path) -> bool:
    """Tell whether a folder holds Zarr data."""
    with suppress(OSError):  # such as a system folder that is closed to the user
        return path.is_dir() and any((path / marker).is_file() for marker in ZARR_MARKERS)
    return False


def natural_key(path: Path) -> list[tuple[str, int]]:
    """Sort names as people do, with T2 before T10."""
    runs = re.findall(r"(\D*)(\d{0,30})", path.name.casefold())
    return [(text, int(number or -1)) for text, number in runs]


def printable(text: object) -> str:
    """Escape what a terminal or a log would act on, and not show."""
    if (whole := str(text)).isprintable():
        return whole
    return "".join(
        c if c.isprintable() or c in "\u00a0\u202f\u3000" else ascii(c)[1:-1] for c in whole
    )
