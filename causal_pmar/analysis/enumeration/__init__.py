"""Listing, counting and sampling graphs."""
