# Two measures of one year.
- {refused: one year is too little}
