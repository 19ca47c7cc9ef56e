"""Finding a relation's terms, their coefficients, and its noise."""
