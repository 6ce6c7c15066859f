"""How fish come to be sampled: simulation, sampling weights and length frequencies."""
