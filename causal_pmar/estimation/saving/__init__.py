"""Saved models. The file is described in docs/deployment.md, and its meaning never changes."""
