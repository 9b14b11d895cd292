"""The reports on a user's own data: one assessment, or several side by side."""
