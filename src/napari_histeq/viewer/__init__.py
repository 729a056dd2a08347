"""All that touches napari's layers, dims and camera, and every workaround."""
