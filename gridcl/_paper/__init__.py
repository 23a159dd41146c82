"""The algorithm, the criterion and the figures of Huang and Rohde."""
