"""What a manager may see: typed containers, with no parsing."""
