"""Pictures of results and of studies."""
