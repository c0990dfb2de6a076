"""Models of a study variable, fitted to a pilot. Internal."""
