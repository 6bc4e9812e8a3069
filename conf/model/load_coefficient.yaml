# PLN's load coefficient method: day shape × growth × last week's peak
_target_: beban:LoadCoefficient
transform: none
weeks: 4 # earlier same weekdays
