"""A primal-dual Newton method for the programs of `planner.model`. It knows kinds of term, and no feature.

driver      runs the method, and runs it again with more care
method      the predictor-corrector loop
start       drops what must be zero, scales the tables and chooses the first iterate
linearise   the optimality conditions at an iterate
direction   the Newton direction, and how far to follow it
by_slot     solves the Newton system from the last slots to the first: linear in N, cubic in K
by_user     solves it user by user: linear in K, cubic in N
arrays, lanes, hermitian, dense     storage and linear algebra
"""
