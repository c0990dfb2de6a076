"""The mathematics of sampling with unequal probabilities, on plain arrays. Internal."""
