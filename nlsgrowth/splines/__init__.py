"""Shape-constrained additive models (Pya and Wood 2015), as R's scam fits them."""
