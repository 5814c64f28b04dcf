"""From a generating function or a Laplace-Stieltjes transform to moments, probabilities and quantiles."""
