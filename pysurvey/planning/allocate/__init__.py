"""`allocate`: a sample shared among given strata. Internal."""
