"""The one driver, which takes a model and its rows to an estimate with notes."""
