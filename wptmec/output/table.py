"""The comparison table and the remarks under it, for the terminal, notebooks and reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from policies.planner.savings import UNITS
from policies.planner.solution import Solution
from scenarios.scenario import Scenario
from simulator.result import Record
from simulator.wording import count, printable
from wptmec.output.summary import Optimum, Outcome, finite, summarise
from wptmec.output.text import aligned, fits_a_terminal, ratio_texts

# Keys of the JSON entries, with their headings in two lines.
_HEADINGS = {
    "policy": ("", "policy"),
    "cost": ("", "cost (J)"),
    "energy": ("", "energy (J)"),
    "ratio_to_optimal": ("ratio to", "optimal"),
    "gap": ("proven", "gap"),
    "dropped_bits": ("dropped", "(bit)"),
    "completed_bits": ("completed", "(bit)"),
    "peak_power": ("peak", "power (W)"),
    "mean_queue": ("mean queue", "(bit)"),
    "mean_delay": ("mean", "delay (s)"),
    "worst_delay": ("maximum", "delay (s)"),
    "status": ("", "audit"),
    "clairvoyant": ("", "non-causal"),
}
TEXT_KEYS = ("policy", "status", "clairvoyant")
_TASK_KEYS = ("dropped_bits", "completed_bits", "mean_queue", "mean_delay", "worst_delay")
_UNPROVED = ("bounded", "inaccurate")


@dataclass(frozen=True)
class Table:
    """Cells as text. `remarks` has a list for each row, and `notes` are about all rows."""

    title: str
    headings: dict[str, tuple[str, str]]
    rows: list[dict[str, str]]
    remarks: list[list[str]]
    notes: list[str]

    def lines_below(self) -> list[str]:
        named = [
            f"{printable(row['policy'])}: {_indented(remark)}"
            for row, remarks in zip(self.rows, self.remarks, strict=True)
            for remark in remarks
        ]
        return [*named, *map(_indented, self.notes)]

    def text(self) -> str:
        """If the table is too wide for a terminal, the figures of the tasks get a table of their own."""
        table = self._aligned(list(self.headings))
        if not fits_a_terminal(table):
            first = [key for key in self.headings if key not in _TASK_KEYS]
            second = ["policy", *(key for key in self.headings if key in _TASK_KEYS)]
            table = f"{self._aligned(first)}\n\n{self._aligned(second)}"
        return "\n".join([self.title, "", table, "", *self.lines_below()]).rstrip()

    def _aligned(self, keys: list[str]) -> str:
        head = zip(*(self.headings[key] for key in keys), strict=True)
        cells = [*head, *([row[key] for key in keys] for row in self.rows)]
        return aligned(cells, [index for index, key in enumerate(keys) if key in TEXT_KEYS])

    def html(self) -> str:
        def line(tag: str, cells: dict[str, str]) -> str:
            sides = {key: "left" if key in TEXT_KEYS else "right" for key in cells}
            return "".join(
                f'<{tag} style="text-align: {sides[key]}">{escape(printable(cell))}</{tag}>'
                for key, cell in cells.items()
            )

        head = line("th", {key: " ".join(words).strip() for key, words in self.headings.items()})
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self.rows)
        below = escape("\n".join(self.lines_below()))
        # The classes keep a notebook from reading the text between two dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self.title)}</p>'
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
            f'<pre style="white-space: pre-wrap">{below}</pre></div>'
        )


def make_table(scenario: Scenario, results: Sequence[Outcome], optimum: Optimum | None = None) -> Table:
    entries = summarise(scenario, results, optimum)["results"]
    headings = {key: _HEADINGS[key] for key in _keys_that_matter(scenario, entries)}
    ratios = ratio_texts(entry["ratio_to_optimal"] for entry in entries)
    rows = [
        {key: ratio if key == "ratio_to_optimal" else _cell(key, entry) for key in headings}
        for entry, ratio in zip(entries, ratios, strict=True)
    ]
    remarks = [_remarks(result) for result in results]
    if optimum:
        for own, entry in zip(remarks, entries, strict=True):
            own.append(_distance(entry, optimum))
    notes = []
    if "cost" in headings:
        notes.append("The cost is the energy plus the penalty for dropped bits. The ratios are of costs.")
    if tolerances := sorted({entry["tolerance"] for entry in entries} - {None}):
        notes.append(f"The audit's relative tolerance is {' or '.join(f'{each:g}' for each in tolerances)}.")
    return Table(f"{printable(scenario.name)}: {size_and_seed(scenario)}", headings, rows, remarks, notes)


def size_and_seed(scenario: Scenario) -> str:
    """It names only the seed that drew the trace."""
    trace = scenario.trace
    parts = [count(trace.users, "user"), count(trace.slots, "slot"), count(trace.antennas, "antenna")]
    if scenario.drawn_by:
        seed, run = scenario.drawn_by
        parts += [f"seed {seed}", f"run {run}"] if run else [f"seed {seed}"]
    return ", ".join(parts)


def _keys_that_matter(scenario: Scenario, entries: Sequence[dict[str, Any]]) -> list[str]:
    system = scenario.system
    dropping = system.drop_penalty is not None
    optional = {
        "cost": dropping,
        "dropped_bits": dropping,
        "completed_bits": dropping,
        "mean_queue": system.user_deadline is not None,
        "gap": any(entry["solver_status"] in _UNPROVED for entry in entries),
    }
    return [key for key in _HEADINGS if optional.get(key, True)]


def _cell(key: str, entry: dict[str, Any]) -> str:
    value = entry[key]
    match key:
        case "policy":
            return str(value)
        case "clairvoyant":
            return "yes" if value else "no"
        case "status" if entry["violations"]:
            return count(len(entry["violations"]), "violation")
        case "status":
            return {"ok": "clean", "violated": "not balanced"}.get(value, value)
    if value is None:
        return "-"
    if key == "gap":
        return gap_text(value)
    if key in ("dropped_bits", "completed_bits", "mean_queue"):
        return f"{round(value, 0 if value >= 100 else 2):.8g}"
    return f"{value:.6g}" if key in ("cost", "energy") else f"{value:.3g}"


def gap_text(gap: float) -> str:
    return f"{gap:.2%}" if gap >= 1e-4 else f"{gap:.1e}"


def _remarks(result: Outcome) -> list[str]:
    remarks = [result.note] if result.note else []
    if result.solution:
        remarks += _proof(result.solution, result.policy)
    if isinstance(result, Record) and not result.audit.clean:
        remarks.append(result.audit.report())
    return remarks


def _proof(solution: Solution, policy: str) -> list[str]:
    of_all_plans = policy == "optimal"
    plans = "plan" if of_all_plans else "plan of this scheme"
    bound = f"No {plans} costs less than {solution.lower_bound:.9g} J (gap {gap_text(solution.gap)})."
    if finite(solution.lower_bound) is None:
        bound = "No lower bound is proved."
    if solution.status == "bounded":
        doubt = "another policy may do better" if of_all_plans else "the scheme may have a better one"
        return [
            f"This is the best plan that was found. It is not proved optimal, so {doubt}.",
            f"{bound} A larger policy.{policy}.budget lets the search go on for longer.",
        ]
    if solution.status == "inaccurate":
        return [f"The plan is feasible, but rounding errors kept the solver from proving it optimal. {bound}"]
    if solution.status != "optimal" or not of_all_plans:
        return []
    return [bound] + [
        f"One more {UNITS[key]} of {key}{' for every user' if value.ndim else ''} would save "
        f"{value.sum():.3g} J (a derivative)."
        for key, value in solution.savings.items()
        if value.sum() > 0
    ]


def _distance(entry: dict[str, Any], optimum: Optimum) -> str:
    """How far an audited plan is from the optimum."""
    if optimum.cost is None:
        return f"There is no optimum to compare this plan with. {optimum.note}"
    best = "the optimum" if optimum.status == "optimal" else "the best plan that was found"
    best += f", which costs {optimum.cost:.9g} J"
    bound = "" if optimum.lower_bound is None else f" No plan costs less than {optimum.lower_bound:.9g} J."
    if entry["status"] != "ok":
        return f"A plan that fails the audit is not compared with {best}.{bound}"
    excess = entry["cost"] - optimum.cost
    share = f" ({100 * abs(excess) / optimum.cost:.3g}%)" if optimum.cost else ""
    side = "more" if excess >= 0 else "less"
    differs = abs(excess) > 1e-12 * optimum.cost  # two sums of the same plan differ by less
    distance = f"{abs(excess):.3g} J{share} {side} than" if differs else "the same as"
    below = optimum.lower_bound is not None and entry["cost"] < optimum.lower_bound
    reason = " This plan is below that bound only because the audit's tolerance lets it pass." * below
    return f"The plan costs {distance} {best}.{bound}{reason}"


def _indented(remark: str) -> str:
    return "\n  ".join(map(printable, remark.split("\n")))
