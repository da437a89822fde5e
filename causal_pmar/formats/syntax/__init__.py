"""Tokens and statements that several graph languages share."""
