"""`Design.update`: the same design on a later frame."""
