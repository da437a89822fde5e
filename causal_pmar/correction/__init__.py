"""First-stage models, weights, pseudo-outcomes and positivity."""
