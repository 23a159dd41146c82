"""Quantities of the samples other than u itself, and the supply that F sees of them."""
