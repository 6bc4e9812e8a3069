# An ensemble of small networks, shared by all series, that forecasts each step directly
_target_: beban:DeepEnsemble
transform: none
covariates: all
members: 16
hidden: 48 # units in each layer
layers: 2
iterations: auto # grows with the data; 0 leaves the baseline alone
learning_rate: 0.005 # at the peak of its cycle
weight_decay: auto # stronger for less data
baseline: true # false starts the networks from the last season's mean
shrinkage: auto # the share of the networks' correction that is added; 1 for no shrinkage
bias_correction: 0.4 # the share of the recent day-ahead bias that is taken out
input_noise: auto # its standard deviation
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: all # set apart dips, outages and steps; or outages, or none
validation_curve: true # train one more network, on all but the latest tenth, to log its error
trainer:
  batch_size: 256 # for each member
  checkpoint_seconds: 30
  histograms: false
