"""From settings and the passes over a group to its mapping."""
