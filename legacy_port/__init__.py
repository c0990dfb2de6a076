"""A port of the 1988 program for two-way (deep) stratification."""
