"""`compare`, and what a design saves. Internal."""
