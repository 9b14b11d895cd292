"""What a manager may see: typed containers, and readers for users' files."""
