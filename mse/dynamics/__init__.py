"""Equations shared by the truth and by its estimates."""
