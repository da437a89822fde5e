"""From the user's tables and options to `Data`."""
