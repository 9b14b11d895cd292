"""Tables and figures of the age-structured family of models."""
