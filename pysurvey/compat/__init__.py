"""R's names."""
