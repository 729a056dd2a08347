"""The sections of the docks: forms, plots and tables."""
