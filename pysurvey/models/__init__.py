"""Models of the study variable, on plain arrays. Internal."""
