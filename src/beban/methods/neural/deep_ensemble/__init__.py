"""Internal: small networks that correct a baseline forecast."""
