"""The problem to solve: its formulas, its random variables and its case file."""
