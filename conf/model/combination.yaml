# The mean, median or error-weighted blend of other models
_target_: beban:Combination
transform: none
models: [seasonal_naive, {name: ols, transform: auto}]  # names, or a name with settings
blend: mean  # or median; weighted, fixed when fitted; recent, which follows the latest errors
weights: null  # one for each model, for blend=mean
windows: auto  # at the end of the training data, on which the weights are measured
half_life: 5  # of the errors that blend=recent follows, in windows
