"""From results to tables: comparisons, robustness and tuning."""
