"""Contrast enhancement by histogram equalization, for napari and for scripts.

The names in `__all__` are the public API. They are listed in ``__init__.pyi``, and loaded
on first use. The subpackages are internal.
"""

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
