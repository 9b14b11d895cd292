"""The management loop and the workers that run it."""
