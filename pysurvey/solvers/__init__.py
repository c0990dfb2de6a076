"""The mathematics, on plain arrays: no files, pandas or printing. Internal."""
