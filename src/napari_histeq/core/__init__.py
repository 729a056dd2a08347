"""Arrays in, arrays out. Internal: the public names are those of `napari_histeq`."""
