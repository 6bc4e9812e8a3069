"""Internal: the papers' tiny networks, trained as one stack."""
