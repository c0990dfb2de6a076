"""Plots and HTML. Internal."""
