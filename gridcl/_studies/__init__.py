"""Many runs, and their errors side by side."""
