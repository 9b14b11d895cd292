"""Readers of tables by area and season, and of tags."""
