"""`stratify_grid` and `density_boundaries`. Internal."""
