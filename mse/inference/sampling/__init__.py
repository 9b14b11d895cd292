"""Markov chain Monte Carlo for any model that gives an objective and its gradient."""
