"""From sums over the samples to the table of the drift."""
