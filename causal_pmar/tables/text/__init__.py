"""Reading numbers, dates and gaps as people spell them."""
