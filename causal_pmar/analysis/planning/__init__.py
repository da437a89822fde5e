"""The parts of a plan, and how they follow from a verdict or from a route."""
