"""From the design's weights to the final ones. Internal."""
