# No formula has a stored value.
- {refused: formulas with no stored value}
