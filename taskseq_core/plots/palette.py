"""The colours and markers of every plot, live or static."""

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness. Their
# yellow is left out: it is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# One count more or less than the colours, so that many traces still differ in one or the other.
MARKERS = ("circle", "square", "triangle", "diamond", "plus", "star")
GUIDE = "#666666"


def colour(trace: int) -> str:
    return COLOURS[trace % len(COLOURS)]


def marker(trace: int) -> str:
    return MARKERS[trace % len(MARKERS)]
