"""The integrated model of tags and population dynamics (Maunder 1998), and the two-step method."""
