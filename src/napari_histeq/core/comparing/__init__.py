"""Several methods on one image."""
