"""The file formats behind `read_frame` and `write_sample`. Internal."""
