# The likelihood of a normal distribution, which gives the bands
_target_: beban:NormalLikelihood
