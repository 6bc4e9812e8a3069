# One year is not a series.
- {refused: one year is too little}
