"""Priors, and draws from the posterior of any model with a likelihood."""
