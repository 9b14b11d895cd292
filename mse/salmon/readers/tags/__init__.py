"""Readers of coded-wire-tag records: RMIS downloads, and the files of a simulation."""
