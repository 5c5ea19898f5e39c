"""A polynomial diffusion from text. `tokens` and `grammar` read each line; this joins them."""

import reprlib
from itertools import combinations

import sympy
from sympy import Symbol

from mcls_kit.processes.grammar import Equation
from mcls_kit.processes.process import PolynomialDiffusion
from mcls_kit.processes.tokens import Line

MAX_LENGTH = 10_000
MAX_EQUATIONS = 50


def parse_sde(text: str) -> PolynomialDiffusion:
    """A polynomial diffusion from its SDEs, one equation a line, as a textbook writes them.

    ``dW``, ``dW1``, ``dW_2``, ... are independent Brownian motions, and ``dW^2`` is ``dW_2``.
    Each name on the left is a state variable, and every other name is a parameter, even ``E``,
    ``pi`` or ``lambda``. Greek letters are spelled out: κ is the parameter "kappa". A time index
    (``X_t``, ``X(t)``) is optional, and so is ``*`` except between Latin letters: ``r S`` is a
    product, but ``rS`` is one name. Powers are ``^``, ``**`` or ``²``, the functions are sqrt
    (or √), exp, log, sin and cos, and ``#`` starts a comment.

    Notes
    -----
    The limits are 10,000 characters, 50 equations, 30 levels of nesting, exponents up to 20,
    numbers of 30 digits, and 200 terms of 60 factors in an equation once it is multiplied out.

    Examples
    --------
    >>> heston = mk.parse_sde('''
    ...     dV = κ(θ - V) dt + σ √V dW1    # the variance
    ...     dX = (r - V/2) dt + sqrt(V) (ρ dW1 + sqrt(1 - ρ^2) dW2)
    ... ''')
    >>> heston.parameters
    (kappa, r, rho, sigma, theta)
    >>> heston.covariance.tolist()
    [[V*sigma**2, V*rho*sigma], [V*rho*sigma, V]]
    """
    if not isinstance(text, str):
        raise TypeError(f"text must be a string, got {reprlib.repr(text)}.")
    if len(text) > MAX_LENGTH:
        raise ValueError(f"The SDE has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    lines = [Line(number, line) for number, line in enumerate(text.splitlines(), 1)]
    equations = [Equation(line, tokens) for line in lines if len(tokens := line.tokens()) > 1]
    if not 0 < len(equations) <= MAX_EQUATIONS:
        raise ValueError(
            f"The SDE has {len(equations)} equations. Give from 1 to the limit of "
            f"{MAX_EQUATIONS}, such as 'dX = -a*X*dt + s*dW'."
        )
    state: list[Symbol] = []
    for equation in equations:
        if equation.variable in state:
            raise equation.error(f"{equation.variable} has an equation already.", 0, 1)
        state.append(equation.variable)
    sides = [equation.right_side(state) for equation in equations]
    noises = sorted({key for side in sides for key in side} - {"dt"})
    drift = [side.get("dt", 0) for side in sides]
    diffusion = [[side.get(noise, 0) for noise in noises] for side in sides]
    try:
        return PolynomialDiffusion(state, drift, diffusion=diffusion)
    except ValueError:
        # Narrow the fault down to a term, or else to a pair of lines.
        for equation in equations:
            equation.check_terms()
        for i, j in combinations(range(len(state)), 2):
            a = sympy.S(sum(p * q for p, q in zip(diffusion[i], diffusion[j], strict=True)))
            name = f"the covariance with {state[i]} (line {equations[i].line.number})"
            equations[j].check(name, a, 2, 0, len(equations[j].tokens) - 1)
        raise
