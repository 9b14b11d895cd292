"""A scenario for a stock with no age-based assessment, from its life history and fishery."""
