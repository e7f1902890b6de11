"""Maximum-likelihood fits, and the verdicts on them."""
