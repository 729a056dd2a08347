"""One thin adapter for each format, which imports its library only when it is met.

An adapter has ``list_series(path)``, and for a format that is written,
``write(pixels, description, path, recipe)``, which returns notes on what is lost.
"""
