"""The state-space assessment model of Nielsen and Berg (2014)."""
