"""The solvers and the certificate."""

SOLVERS = ("newton", "cvxpy", "ellipsoid")  # the first is the default
