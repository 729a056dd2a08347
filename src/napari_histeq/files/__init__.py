"""Reading and writing image files, and running a recipe over many. No Qt. Internal."""
