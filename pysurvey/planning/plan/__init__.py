"""`plan`: the strata of every cell and the sample, for a whole survey."""
