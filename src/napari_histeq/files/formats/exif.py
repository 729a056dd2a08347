"""The meaning of tags that TIFF files and everyday pictures have in common."""

#: For each EXIF orientation: whether to transpose, and then which axes to flip.
ORIENTATIONS = {
    2: (False, [1]),
    3: (False, [0, 1]),
    4: (False, [0]),
    5: (True, []),
    6: (True, [1]),
    7: (True, [0, 1]),
    8: (True, [0]),
}


def is_our_picture(software: str) -> bool:
    """Tell a picture or a figure of ours, whose resolution is for printing, from data."""
    return software.startswith("napari-histeq ") and software.endswith(" picture")
