"""How well a test, a score or a saved model tells the response, in the whole population."""
