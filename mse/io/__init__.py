"""Text, tables and atomic writes, with no fisheries."""
