"""Tables and figures of the Chinook family of models."""
