"""Ties between napari's layers and the work on them."""
