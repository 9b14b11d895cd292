"""Optimisers, profiles, MCMC, retrospectives and checks of a fit."""
