# The last value, repeated
_target_: beban:Naive
transform: none
