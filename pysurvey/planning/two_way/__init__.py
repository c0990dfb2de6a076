"""`two_way`: control of rows and columns. Internal."""
