"""The builders: check the input, call a solver, return a design. Internal."""
