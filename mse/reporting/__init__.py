"""From numbers to tables, figures and a page."""
