"""Performance metrics: from one iteration's history to a number."""
