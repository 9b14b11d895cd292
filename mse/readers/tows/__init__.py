"""The reader of a survey's tows."""
