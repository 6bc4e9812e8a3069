"""The bands that every forecast has. Scoring files needs these, and must not import torch."""

LEVELS = (80, 95)
BAND_EDGES = {  # lo_80, hi_80, lo_95 and hi_95, each with its quantile's level
    f"{side}_{level}": round(0.5 + sign * level / 200, 6)
    for level in LEVELS
    for side, sign in (("lo", -1), ("hi", 1))
}
