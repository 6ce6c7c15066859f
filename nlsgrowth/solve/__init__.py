"""Arrays to optima: one fit through lmfit, or many at once."""
