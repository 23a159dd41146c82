"""Snapshots, their check against the samples, and what is read from them."""
