"""The default solver: a primal-dual Newton method on the prices. docs/solver.md gives the method.

Each slot is a block of rows, each with a multiplier y:

    energy  k   κL³ + w(e^{ρR} − 1) + demand + battery − battery before + spill − hᴴQh = 0     y =  a
    task    k   L + R + backlog − backlog before − arrivals = 0                                y = −b
    server      L0 + server backlog − server backlog before − ΣR = 0     (of the next slot)    y = −c
    power       tr Q + headroom − limit = 0                              (only with a limit)   y =  θ
"""
