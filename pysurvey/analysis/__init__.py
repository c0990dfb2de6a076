"""From a sample with answers to figures. Internal."""
