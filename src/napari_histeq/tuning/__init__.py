"""What the user has set, and the work that follows from it. No Qt and no napari."""
