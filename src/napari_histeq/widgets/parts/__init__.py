"""Small widgets that the docks are built from."""
