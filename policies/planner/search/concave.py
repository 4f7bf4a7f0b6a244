"""Concave curves above and below a polyline, for every slot and user at once."""

import math
from dataclasses import dataclass

import numpy as np

from policies.planner.problem import Problem
from simulator.arrays import Floats

MARGIN = 1 + 1e-9  # on a least power, so that rounding cannot leave a user just below a sensitivity
JUMP = 100.0  # a steeper slope is taken as a jump


@dataclass(frozen=True)
class Concave:
    """The user receives at least `start` watts and harvests `base` there. Straight pieces follow."""

    start: Floats  # [N,K]
    base: Floats  # [N,K]
    width: Floats  # [P,N,K]
    slope: Floats  # [P,N,K]

    def __call__(self, received: Floats) -> Floats:
        """The harvest at the powers [...,N,K]."""
        before = self.start + self.width.cumsum(axis=0) - self.width
        return self.base + (self.slope * np.clip(received[..., None, :, :] - before, 0.0, self.width)).sum(
            axis=-3
        )

    def stated_in(self, problem: Problem) -> Problem:
        problem = problem.changed(ambient=problem.ambient + problem.slot_duration * self.base)
        return problem.with_pieces(np.moveaxis(self.width, 0, -1), np.moveaxis(self.slope, 0, -1), self.start)


def constant(start: Floats, harvest: Floats) -> Concave:
    nothing = np.zeros((1, *start.shape))
    return Concave(start, harvest, nothing, nothing)


def above(x: Floats, y: Floats) -> Concave:
    """The least concave curve above the points [T,N,K] that never falls, chord by steepest chord."""
    widths: list[Floats] = []
    slopes: list[Floats] = []
    # A jump at the very start is taken as done. A piece so steep would spoil the solver's scaling.
    base = np.where(y - y[0] >= JUMP * (x - x[0]), y, 0.0).max(axis=0)
    at_x, at_y = x[0], base
    while True:
        chords = np.divide(y - at_y, x - at_x, out=np.zeros(x.shape), where=x > at_x)
        slope = chords.max(axis=0)
        if slopes and not slope.any():
            return Concave(x[0], base, np.array(widths), np.array(slopes))
        reached = (chords >= slope * (1 - 1e-12)) & (slope > 0)
        next_x = np.where(reached, x, at_x).max(axis=0)
        widths.append(next_x - at_x)
        slopes.append(slope)
        at_x, at_y = next_x, at_y + slope * (next_x - at_x)
        at_y = np.maximum(at_y, np.where(x <= at_x, y, 0.0).max(axis=0))


def below(x: Floats, y: Floats, focus: Floats) -> Concave:
    """A concave curve below the polyline that meets it at `focus`, which is one of the points.

    To the right of the focus the slope may only fall, and to the left only rise, until the harvest is 0 or a
    jump is met. That place becomes the least power. A part of the polyline that falls is taken as level.
    """
    height = np.where(x == focus, y, 0.0).max(axis=0)
    if len(x) == 1:
        return constant(focus * MARGIN, height)
    width, rise = np.diff(x, axis=0), np.diff(y, axis=0)
    counts = (width > 1e-11 * x[1:]) | (np.abs(rise) > 1e-6 * y[1:])  # a slope of rounding errors does not
    slope = np.divide(rise, width, out=np.zeros(width.shape), where=counts & (width > 0)).clip(0.0, JUMP)
    is_left, is_right = counts & (x[1:] <= focus), counts & (x[1:] > focus)

    left = np.maximum.accumulate(np.where(is_left, slope, 0.0)[::-1], axis=0)[::-1]
    at_focus = np.where(is_left, left, math.inf).min(axis=0)
    right = np.minimum.accumulate(np.where(is_right, np.minimum(slope, at_focus), JUMP), axis=0)
    drop = np.where(is_left, left * width, 0.0)
    room = np.maximum(height - (drop[::-1].cumsum(axis=0)[::-1] - drop), 0.0)
    reach = np.divide(room, left, out=width.copy(), where=left > 0)
    left_width = np.where(is_left & (left < JUMP), np.minimum(width, reach), 0.0)

    start, base = focus - left_width.sum(axis=0), height - (left * left_width).sum(axis=0)
    start, base = start * (start > 2e-11 * focus), base * (base > 1e-11 * height)
    slope = np.where(is_left, left, right)
    return Concave(start * MARGIN, base, *_merged((left_width + is_right * width) * (slope > 0), slope))


def _merged(width: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """Joins neighbours of the same slope and leaves out empty pieces, as each piece is a variable."""
    so_far = np.minimum.accumulate(np.where(width > 0, slope, math.inf), axis=0)
    begins = (width > 0) & (so_far < np.insert(so_far[:-1], 0, math.inf, axis=0) * (1 - 1e-9))
    piece = np.maximum(begins.cumsum(axis=0) - 1, 0)
    place = (piece * width[0].size + np.arange(width[0].size).reshape(width.shape[1:])).ravel()
    shape = (piece.max() + 1, *width.shape[1:])
    widths, rises = (np.bincount(place, each.ravel(), math.prod(shape)) for each in (width, width * slope))
    return widths.reshape(shape), np.divide(rises, widths, out=0 * rises, where=widths > 0).reshape(shape)
