"""R expression text to a tree, and the tree to values and exact derivatives.

The stages: `tokens` and `parser` make a tree of `nodes`; `binder` resolves its names in a
`scope` and builds a `graph`; `derivatives` extends the graph; a `program` runs it.
"""
