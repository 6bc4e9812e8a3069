# An ensemble of small networks, shared by all series, that forecasts each step directly
_target_: beban:DeepEnsemble
transform: none
covariates: all
members: 16
hidden: 48 # units in each layer
layers: 2
iterations: auto # grows with the data
learning_rate: 0.005 # at the peak of its cycle
weight_decay: auto # stronger for less data
