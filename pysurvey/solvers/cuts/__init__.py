"""The mathematics of stratum boundaries, on plain arrays. Internal."""
