"""Variations on the table workloads, none of which should make cqalog much slower."""

import re
from random import Random

from workloads import TABLES, WORKLOADS, Workload, keys, nonkey

# The columns that name something, as opposed to measuring it.
IDENTIFIERS = {
    "keys": "k a",
    "nonkey": "k a",
    "fds": "id shop zip city item",
    "skew": "id a",
    "order": "id state",
    "reach": "a b",
}
# The dictionary holds a text of up to 11 bytes in its index, and a longer one elsewhere.
PREFIXES = {"text": "key-", "long": "customer-number-"}
REORDERED = {
    "keys": ("r(_, _Y, Z), s(_Y, _V, _), t(_V, _, _)", "t(_V, _, _), r(_, _Y, Z), s(_Y, _V, _)"),
    "nonkey": ("r(_, _Y, Z), s(_, _Y, _)", "s(_, _Y, _), r(_, _Y, Z)"),
    "order": (
        "t(_, G, S1, R1), t(_, G, S2, R2), S1 > S2, R1 < R2",
        "R1 < R2, t(_, G, S2, R2), S1 > S2, t(_, G, S1, R1)",
    ),
    "reach": ("p(X,Y), e(Y,Z)", "e(Y,Z), p(X,Y)"),
}
# In `fds`, `skew` and `order`, most rows are in a conflict as it is.
CROWDED = {"keys": keys, "nonkey": nonkey}
# The share of dirty keys that puts half of the rows in conflict.
HALF = 0.29
FURTHER_COLUMNS = 20

# The workloads to which each variant applies.
VARIANTS = {
    "text": TABLES,
    "long": TABLES,
    "wide": TABLES,
    "subset": TABLES,
    "possible": TABLES,
    "denial": ["keys", "nonkey", "fds", "skew"],
    "reordered": list(REORDERED),
    "half": list(CROWDED),
}
SAME_ANSWERS = {"wide", "possible", "denial", "reordered"}


def build(name: str, rows: int, variant: str) -> Workload:
    """A workload, as it is if `variant` is "plain". Other variants have no job for the peers."""
    rng = Random(1)
    work = CROWDED[name](rng, rows, HALF) if variant == "half" else WORKLOADS[name](rng, rows)
    match variant:
        case "plain":
            return work
        case "text" | "long":
            use_text(work, IDENTIFIERS[name].split(), PREFIXES[variant])
        case "wide":
            widen(work)
        case "subset":
            work.program = "#semantics subset.\n" + work.program
        case "possible":
            work.program = work.program.replace("#certain", "?-")
        case "denial":
            use_denials(work)
        case "reordered":
            work.program = work.program.replace(*REORDERED[name])
    return Workload(work.tables, work.program)


def use_text(work: Workload, identifiers: list[str], prefix: str) -> None:
    for header, rows in work.tables.values():
        prefixes = [prefix if column in identifiers else "" for column in header.split(",")]
        rows[:] = [tuple(f"{start}{cell}" for start, cell in zip(prefixes, row, strict=True)) for row in rows]


def widen(work: Workload) -> None:
    """Adds columns that no constraint or query names, half of them numbers and half text."""
    further = range(FURTHER_COLUMNS)
    for name, (header, rows) in work.tables.items():
        rows[:] = [
            (*row, ",".join(f"{'w' * (c % 2)}{n * (7919 + c) % 100_003}" for c in further))
            for n, row in enumerate(rows)
        ]
        work.tables[name] = header + "".join(f",x{c}" for c in further), rows
        positional = rf"\b{name}\(([A-Z_][^():]*)\)"
        work.program = re.sub(positional, rf"{name}(\1{', _' * FURTHER_COLUMNS})", work.program)


def use_denials(work: Workload) -> None:
    program = re.sub(r"#key (\w)\(k\)\.", r"#fd \1(k -> a). #fd \1(k -> b).", work.program)
    work.program = re.sub(r"#fd (\w)\((\w+) -> (\w+)\)\.", r":- \1(\2: K, \3: X), \1(\2: K, \3: Y), X != Y.", program)
