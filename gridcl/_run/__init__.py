"""From options to a plan, its driver, and all that wraps the driver."""
