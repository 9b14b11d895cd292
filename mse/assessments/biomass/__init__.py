"""Methods that follow the biomass alone, and need no ages."""
