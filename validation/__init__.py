"""Checks against R and the papers. Run ``python -m validation`` in a checkout."""
