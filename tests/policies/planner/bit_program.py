"""The bits that the CPUs and radios cannot do in time, by a linear program in running totals."""

import numpy as np
from scipy.optimize import linprog


def undone_bits(p):
    slots, users = p.arrivals.shape
    size, unit = slots * users, p.arrivals.mean() or 1.0
    so_far = np.tril(np.ones((slots, slots)))
    queues, each_slot = np.kron(so_far, np.eye(users)), np.kron(np.eye(slots), np.ones(users))
    # Columns: local, offloaded and undone bits of the users; done and undone bits of the server.
    nobody, no_server = np.zeros((slots, size)), np.zeros((size, 2 * slots))
    left = np.hstack([queues, queues, queues, no_server])
    arrived = queues @ (p.arrivals * (p.penalty == np.inf)).ravel()

    def served_less_sent(sent):
        return np.hstack([nobody, -sent @ each_slot, nobody, so_far, so_far])

    earlier = np.tril(so_far, -1)
    due_sent, due = np.zeros((slots, slots)), np.zeros(slots)
    if p.server_deadline < np.inf:
        due_sent = np.tril(so_far, -int(p.server_deadline))
        due = np.r_[p.server_due, np.full(slots, p.server_backlog)][:slots]
    due_sent[-1], due[-1] = earlier[-1], p.server_backlog
    airtime = p.tdma * each_slot * unit / np.where(p.max_offload > 0, p.max_offload, np.inf).ravel()
    rows = [
        (left, arrived),
        (-left, np.minimum(p.max_backlog.ravel() - arrived, 0)),
        (served_less_sent(earlier), np.full(slots, p.server_backlog)),
        (-served_less_sent(due_sent), -due),
        (np.hstack([nobody, airtime, nobody, 0 * so_far, 0 * so_far]), np.full(slots, unit)),
    ]
    endless = np.full(size, np.inf)
    most = np.r_[
        p.max_local.ravel(), p.max_offload.ravel(), endless, np.full(slots, p.max_server), endless[:slots]
    ]
    best = linprog(
        np.r_[np.zeros(2 * size), np.ones(size), np.zeros(slots), np.ones(slots)],
        np.vstack([matrix for matrix, _ in rows]),
        np.concatenate([limit for _, limit in rows]) / unit,
        bounds=np.column_stack([np.zeros(len(most)), most / unit]),
    )
    return best.fun * unit
