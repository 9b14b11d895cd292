"""A yearly index from tow records, standardised by mixed models (Berger 2011, chapter 3)."""
