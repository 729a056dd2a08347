"""The three drivers of a plan: in memory, as a dask graph, and view by view."""
