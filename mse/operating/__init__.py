"""The truth: operating models."""
