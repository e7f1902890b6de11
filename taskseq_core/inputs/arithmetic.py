"""The arithmetic allowed in a quantity, such as `3*pi/4`. It is parsed, never run as code.

sum     = product (("+" | "-") product)*
product = factor (("*" | "/") factor)*
factor  = ("+" | "-")? ("pi" | (number | "(" sum ")") "pi"?)
"""

import math
import re

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_TOKEN = re.compile(rf"{NUMBER}|pi|\S")


def evaluate(text: str) -> float | None:
    """The value of lower-case `text`, or None if it is outside the grammar.

    Raises ArithmeticError, with the end of a sentence that starts with `text`, for arithmetic
    that has no single value. The caller bounds the length of `text`, and so the recursion.
    """
    tokens = ["", *reversed(_TOKEN.findall(text))]  # a stack; "" marks the end
    try:
        value = _sum(tokens)
    except ValueError:
        return None
    return value if tokens == [""] else None


def _take(tokens: list[str], *wanted: str) -> str | None:
    return tokens.pop() if tokens[-1] in wanted else None


def _sum(tokens: list[str]) -> float:
    value = _product(tokens)
    while operator := _take(tokens, "+", "-"):
        term = _product(tokens)
        value = value + term if operator == "+" else value - term
    return value


def _product(tokens: list[str]) -> float:
    value = _factor(tokens)
    while operator := _take(tokens, "*", "/"):
        if operator == "*":
            value *= _factor(tokens)
        elif divisor := _factor(tokens, divides=True):
            value /= divisor
        else:
            raise ArithmeticError("divides by zero")
    return value


def _factor(tokens: list[str], divides: bool = False) -> float:
    sign = -1.0 if _take(tokens, "+", "-") == "-" else 1.0
    if _take(tokens, "pi"):
        return sign * math.pi
    if _take(tokens, "("):
        value = _sum(tokens)
        if not _take(tokens, ")"):
            raise ValueError
    elif re.fullmatch(NUMBER, tokens[-1]):
        value = float(tokens.pop())
    else:
        raise ValueError
    if _take(tokens, "pi"):
        if divides:
            raise ArithmeticError("is ambiguous: write it like 3*pi/4, or like 3/(4*pi)")
        value *= math.pi
    if not math.isfinite(value):
        raise ArithmeticError("is too large")
    return sign * value
