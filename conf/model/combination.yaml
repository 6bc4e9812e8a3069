# The mean, median or validation-weighted blend of other models
_target_: beban:Combination
transform: none
models: [seasonal_naive, {name: ols, transform: auto}]  # names, or a name with settings
blend: mean  # or median, weighted
windows: auto  # on which the weights are measured
