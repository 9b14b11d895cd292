"""Performance metrics of salmon fisheries."""
