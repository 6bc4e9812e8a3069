# The last value, repeated
_target_: beban.methods.naive.Naive
transform: none
