"""Whether populations grow differently: likelihood ratios, differences and randomization."""
