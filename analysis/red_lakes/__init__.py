"""Takade (2010) on the Red Lakes walleye: python -m analysis.red_lakes"""
