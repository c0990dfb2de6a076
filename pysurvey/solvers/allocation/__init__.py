"""The mathematics of allocation, on plain arrays. Internal."""
