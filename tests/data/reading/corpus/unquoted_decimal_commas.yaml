# Rows that are a field too long, with no row names.
- {refused: more fields than the header}
