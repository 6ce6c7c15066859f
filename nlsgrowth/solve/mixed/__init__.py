"""Nonlinear mixed models, in time and memory linear in the number of groups."""
