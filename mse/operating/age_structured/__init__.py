"""An age-structured stock fished by several fleets."""
