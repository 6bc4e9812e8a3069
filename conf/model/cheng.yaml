# Cheng's fuzzy time series: weighted transitions between intervals
_target_: beban:Cheng
transform: none # difference, seasonal_difference or auto suit a trend or a season
universe: auto # the least to the greatest value; or [low, high]
intervals: auto # Sturges' rule
split: true # halve each interval that holds more than the mean count
edges: null # the edges outright, in place of the three settings above
weighting: cheng # cheng (counts), chen (each successor once) or yu (1, 2, … in time order)
adaptation: 1.0 # h in last + h·(F − last)
