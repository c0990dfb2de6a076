"""`stratify`: strata on one size measure. Internal."""
