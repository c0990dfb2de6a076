"""The splitting procedure of Srivastava and Singh. Internal."""
