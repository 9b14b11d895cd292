"""The Chinook family: tags, cohort analysis, harvest rate indices and their fishery.

It has the same layers as the rest of the package. It registers itself, and nothing imports it.
"""
