"""Internal: each paper's own protocol, tables and figures."""
