"""gridcl's own solvers of samples."""
