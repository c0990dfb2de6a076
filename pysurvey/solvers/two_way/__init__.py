"""The mathematics of two-way designs, on plain arrays. Internal."""
