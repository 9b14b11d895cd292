"""Cohort analysis and harvest rate indices from coded-wire tags."""
