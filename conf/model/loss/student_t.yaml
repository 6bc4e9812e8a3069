# The likelihood of Student's t, whose tails are heavier; it gives the bands
_target_: beban:StudentTLikelihood
