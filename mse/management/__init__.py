"""From an assessed stock to its status and forecast."""
