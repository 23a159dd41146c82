"""One scheme to a file. Each advances (x, v) planes."""
