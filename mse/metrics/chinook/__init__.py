"""Metrics and scores of the Chinook family of models."""
