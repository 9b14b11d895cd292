"""Harvest control rules for salmon fisheries."""
