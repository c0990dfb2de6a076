"""`pps`: probabilities proportional to size. Internal."""
