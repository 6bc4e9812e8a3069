# PLN's load coefficient method: day shape × growth × last week's peak
_target_: beban.methods.load_coefficient.LoadCoefficient
transform: none
weeks: 4 # earlier same weekdays
