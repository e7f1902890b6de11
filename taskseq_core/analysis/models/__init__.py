"""One module for each kind of result, with `curve(result, values, trace, x)` and `fit(result)`."""
