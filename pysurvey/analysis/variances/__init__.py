"""The variance estimate of each way to select. Internal."""
