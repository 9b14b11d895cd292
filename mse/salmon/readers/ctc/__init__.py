"""Readers of the Chinook Technical Committee's HRJ, STF, CAT and STK files."""
