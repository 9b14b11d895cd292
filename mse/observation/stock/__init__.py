"""The monitoring of an age-structured stock."""
