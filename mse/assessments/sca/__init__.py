"""The statistical catch-at-age model (Berger 2011, chapter 2 and Tables 4.2 and 4.4)."""
