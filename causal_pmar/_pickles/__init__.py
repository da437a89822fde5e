"""All that serves the pickles of earlier releases. Nothing else knows their names or fields."""
