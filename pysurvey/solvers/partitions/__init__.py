"""Strata on several variables, for `plans`: trees of splits, and free groups of classes."""
