"""`two_stage`: clusters, and then units in them."""
