"""`Model`, and a model bound to data and an objective."""
