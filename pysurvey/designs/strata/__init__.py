"""The rules that place a unit in a stratum. Internal."""
