"""From the results of the Chinook family to tables."""
