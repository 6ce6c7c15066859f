"""R expression text to a tree, and the tree to values and exact derivatives.

1. `tokens` and `parser` turn the text into a tree of `nodes`.
2. `walker` evaluates the tree. Its subclass in `binder` looks a user's names up in a `scope`, and
   the one in `macros` expands our own formulas. Both record the arithmetic in a `graph`.
3. `derivatives` adds the derivatives to that graph.
4. A `program` runs the graph for given values of the parameters.

R's own rules are in `arguments` (matching a call to a signature), `values` (operators, recycling
and coercion), `indexing` (`x[i]`) and `vectors` (`c`, `seq`, `rep` and the summaries).
"""
