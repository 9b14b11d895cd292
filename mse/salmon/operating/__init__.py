"""A tagged, mixed-stock salmon fishery, after the Chinook Technical Committee (2009)."""
