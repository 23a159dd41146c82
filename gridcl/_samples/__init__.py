"""Draws, and every source of samples: solved, exact, stored, and the user's own."""
