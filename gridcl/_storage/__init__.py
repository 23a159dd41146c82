"""gridcl's own files: their kinds and versions, their labels, and safe writing."""
