"""Reading, checking and summarising frames. Internal."""
