"""Tag records and the Pacific Salmon Commission's files."""
