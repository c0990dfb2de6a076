"""The design types, with drawing, estimation and storage. Internal."""
