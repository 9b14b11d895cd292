"""Sequential population analysis as O'Boyle (1981) describes it. Section numbers are his."""
