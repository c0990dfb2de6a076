"""Grids on two auxiliary variables: for densities, and for the units of a frame."""
