"""The sine integral by regression on the same random points: mk.fit, OpenTURNS and chaospy.

Each time covers building the basis, the fit and the integral. Only mk.fit also gives an interval.
OpenTURNS runs with QR, its default, and with Cholesky, its fastest decomposition.
"""

import math
from functools import partial

import chaospy
import common
import numpy as np
import openturns as ot

import mcls_kit as mk


def kit(x, y, degree):
    estimate = mk.fit(x, y, mk.UniformCube(x.shape[1]), degree=degree)
    estimate.confidence_interval()
    return estimate.value


def openturns(method, x, y, degree):
    dim = x.shape[1]
    marginals = [ot.Uniform(0, 1)] * dim
    expansion = ot.LeastSquaresExpansion(
        ot.Sample(x),
        ot.Sample(y[:, None]),
        ot.JointDistribution(marginals),
        ot.OrthogonalProductPolynomialFactory(marginals),
        math.comb(dim + degree, degree),
        method,
    )
    expansion.run()
    return expansion.getResult().getCoefficients()[0, 0]


def with_chaospy(x, y, degree):
    law = chaospy.Iid(chaospy.Uniform(0, 1), x.shape[1])
    basis = chaospy.generate_expansion(degree, law, normed=True)
    # The basis is orthonormal, so the first coefficient is the mean; chaospy.E would be slower.
    return chaospy.fit_regression(basis, x.T, y, retall=1)[1][0]


def main():
    quick = common.parser(__doc__).parse_args().quick
    degree, n = (3, 2000) if quick else (5, 20_000)
    peers = {f"OpenTURNS, {m}": partial(openturns, m) for m in ("QR", "Cholesky")}
    print(f"{common.hardware()} OpenTURNS {ot.__version__}, chaospy {chaospy.__version__}.")
    print(f"Degree {degree}, N = {n:,}.\n")
    for dim, others in ((5, {**peers, "chaospy": with_chaospy}), (10, peers)):
        x = mk.UniformCube(dim).sample(n, rng=0)
        y = np.sin(x.sum(axis=1))
        exact = (2 * math.sin(0.5)) ** dim * math.sin(dim / 2)
        ours, value = common.best_of(partial(kit, x, y, degree))
        rows = [(dim, "mk.fit", f"{value:.10f}", value - exact, "", ours, 1.0)]
        for name, peer in others.items():
            seconds, theirs = common.timed(partial(peer, x, y, degree))
            errors = theirs - exact, theirs - value
            rows.append((dim, name, f"{theirs:.10f}", *errors, seconds, seconds / ours))
        header = "d", "library", "value", "error", "minus mk.fit", "s", "time / mk.fit"
        common.table(header, rows)


if __name__ == "__main__":
    main()
