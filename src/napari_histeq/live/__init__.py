"""Live tuning without a window: background jobs, and what they show. Internal."""
