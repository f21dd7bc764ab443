"""Ordinary programs in many shapes, each a step to the side of the plain workloads."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from workloads import Row, Table, Workload

Tables = dict[str, Table]
MILLION = 1_000_000


@dataclass
class Shape:
    """`exact` gives the certain answers in DuckDB, where a rewriting exists."""

    data: Callable[[Random, int], Tables]
    rows: int
    program: str
    exact: str = ""

    def workload(self, rng: Random, rows: int) -> Workload:
        return Workload(self.data(rng, rows), self.program, exact=self.exact)


def noisy(rng: Random, value: int, domain: int) -> int:
    return rng.randrange(domain) if rng.random() < 0.01 else value


def groups(rng: Random, rows: int) -> Tables:
    return {"t": ("id,a,b", [(i, i % 20, noisy(rng, i % 20, 50)) for i in range(rows)])}


def stays(rng: Random, rows: int) -> Tables:
    def day(number: int) -> str:
        return datetime.date.fromordinal(700_000 + number).isoformat()

    table: list[Row] = []
    rooms = max(20, rows // 50_000)
    for room in range(rooms):
        start = rng.randrange(300)
        for _ in range(rows // rooms):
            stop = start + rng.randint(1, 9)
            table.append((len(table), room, day(start), day(stop + (rng.randint(1, 30) if rng.random() < 0.01 else 0))))
            start = stop + rng.randint(0, 2)
    rng.shuffle(table)
    return {"b": ("id,room,start,stop", table)}


def staff(rng: Random, rows: int) -> Tables:
    def row(number: int) -> Row:
        role, low, high = ("manager", 100_000, 200_000) if rng.random() < 0.1 else ("worker", 20_000, 100_000)
        return number, rng.randrange(50), role, noisy(rng, rng.randrange(low, high), 200_000)

    return {"t": ("id,dept,role,salary", [row(number) for number in range(rows)])}


def taxes(rng: Random, rows: int) -> Tables:
    def row(number: int) -> Row:
        pay = rng.randrange(20_000, 200_000)
        return number, rng.randrange(50), pay, noisy(rng, pay // 4, 50_000), noisy(rng, pay // 10, 20_000)

    return {"t": ("id,state,salary,tax,bonus", [row(number) for number in range(rows)])}


def readings(rng: Random, rows: int) -> Tables:
    table: list[Row] = []
    for sensor in range(100):
        value = 500
        for moment in range(rows // 100):
            value += rng.randint(-3, 3)
            table.append((len(table), sensor, moment, noisy(rng, value, 1000)))
    return {"t": ("id,sensor,time,value", table)}


def snowflake(rng: Random, rows: int) -> Tables:
    def table(size: int, *parents: int) -> list[Row]:
        copies = (rng.randint(2, 7) if rng.random() < 0.024 else 1 for _ in range(size))
        keys = (key for key, count in enumerate(copies) for _ in range(count))
        return [(key, *map(rng.randrange, parents), rng.randrange(MILLION)) for key in keys]

    return {
        "line": ("id,ord,offer,x", table(rows, rows // 4, rows // 8)),
        "ord": ("id,cust,x", table(rows // 4, rows // 40)),
        "cust": ("id,x", table(rows // 40)),
        "offer": ("id,part,x", table(rows // 8, rows // 32)),
        "part": ("id,x", table(rows // 32)),
    }


def dangling(rng: Random, rows: int) -> Tables:
    def table(size: int, parents: int) -> Table:
        keys = (key for key in range(size) for _ in range(1 + (rng.random() < 0.01)))
        return "id,ref,x", [
            (key, rng.randrange(parents) + parents * (rng.random() < 0.01), rng.randrange(1000)) for key in keys
        ]

    return {"line": table(rows, rows // 4), "ord": table(rows // 4, rows // 40), "cust": table(rows // 40, 10)}


def budgets(rng: Random, rows: int) -> Tables:
    people: list[Row] = []
    limits: list[Row] = []
    for dept in range(rows // 200):
        pay = [rng.randrange(30_000, 90_000) for _ in range(200)]
        limits.append((dept, sum(pay) + 5000))
        people += [
            (dept * 200 + i, dept, amount * 2 if rng.random() < 0.01 else amount) for i, amount in enumerate(pay)
        ]
    return {"e": ("id,dept,salary", people), "d": ("dept,budget", limits)}


def payroll(rng: Random, rows: int) -> Tables:
    keys = (key for key in range(rows) for _ in range(1 + (rng.random() < 0.02)))
    return {"e": ("id,salary", [(key, rng.randrange(20_000, 100_000)) for key in keys])}


def complete(_: Random, rows: int) -> Tables:
    side = range(int(rows**0.5))
    return {name: ("k,v", [(a, b) for a in side for b in side]) for name in "rs"}


def triples(rng: Random, rows: int) -> Tables:
    return {
        name: ("k,v", [(k, k // 3 * 3 + j) for k in range(rows // 2) for j in rng.sample(range(3), 2)])
        for name in "abc"
    }


def digraph(rng: Random, rows: int) -> Tables:
    edges = {(1, 2), *((rng.randrange(rows // 2), rng.randrange(rows // 2)) for _ in range(rows))}
    return {"e": ("a,b", [*sorted(edges)])}


def tree(_: Random, rows: int) -> Tables:
    return {"e": ("a,b", [(i, (i - 1) // 4) for i in range(1, rows)])}


MAJORITY = "select id from t where a = b"
KEPT = " #certain t(id: I)."
SHAPES = {
    "conditional": Shape(groups, MILLION, ":- t(_, A, B), t(_, A, C), B != C, A >= 0." + KEPT, MAJORITY),
    "not_equal": Shape(groups, MILLION, ":- t(I, A, B), t(J, A, C), I != J, not B = C." + KEPT, MAJORITY),
    "overlap": Shape(
        stays, MILLION, ":- b(I, R, S1, E1), b(J, R, S2, E2), I != J, S1 < E2, S2 < E1. #certain b(id: I)."
    ),
    "one_inequality": Shape(staff, MILLION, ":- t(_, D, worker, A), t(_, D, manager, B), A > B." + KEPT),
    "two_orders": Shape(
        taxes,
        MILLION,
        """:- t(_, S, A, X, _), t(_, S, B, Y, _), A > B, X < Y.
        :- t(_, S, A, _, X), t(_, S, B, _, Y), A > B, X < Y."""
        + KEPT,
    ),
    "three_inequalities": Shape(
        taxes, MILLION // 4, ":- t(_, S, A, X, U), t(_, S, B, Y, V), A > B, U > V, X < Y." + KEPT
    ),
    "difference": Shape(readings, MILLION, ":- t(_, S, T, A), t(_, S, U, B), U - T = 1, #abs(A - B) > 10." + KEPT),
    "snowflake": Shape(
        snowflake,
        MILLION,
        """#key line(id). #key ord(id). #key cust(id). #key offer(id). #key part(id).
        #foreign line(ord) -> ord(id). #foreign ord(cust) -> cust(id).
        #foreign line(offer) -> offer(id). #foreign offer(part) -> part(id).
        #certain line(id: I, x: X).""",
        "select id, min(x) from line group by 1 having min(x) = max(x)",
    ),
    "insertable": Shape(
        dangling,
        MILLION,
        """#key line(id). #key ord(id). #key cust(id). #foreign line(ref) -> ord(id). #foreign ord(ref) -> cust(id).
        #insertable ord(id: K) cost 2 :- line(ref: K). #insertable cust(id: K) cost 2 :- ord(ref: K).
        #certain line(id: I).""",
    ),
    "budget": Shape(
        budgets,
        MILLION,
        "#fixed d. :- d(D, B), #sum { S, I : e(I, D, S) } > B. #certain e(id: I).",
        """with o as (select dept, sum(salary) - any_value(budget) x from e join d using (dept) group by 1),
        s as (select *, sum(salary) over (partition by dept order by salary desc, id rows unbounded preceding) run
            from e join o using (dept)),
        k as (select dept, min(run) filter (run >= x) top, arg_min(salary, run) filter (run >= x) smallest
            from s group by 1)
        select id from s join k using (dept) where x <= 0 or run > top and top - smallest + salary < x""",
    ),
    "above_mean": Shape(
        payroll,
        MILLION // 10,
        """#key e(id). mean(S / N) :- S = #sum { X, I : e(I, X) }, N = #count { I : e(I, _) }.
        #certain e(I, _X), mean(_M), _X > _M.""",
        """with g as (select id, min(salary) lo, max(salary) hi from e group by 1)
        select id from g where lo * (select count(*) from g) > (select sum(hi) from g) - hi + lo""",
    ),
    "large_blocks": Shape(
        complete, MILLION, "#key r(k). #key s(k). #certain r(X, _Y), s(_Y, _).", "select distinct k from r"
    ),
    "cycle": Shape(triples, MILLION // 4, "#key a(k). #key b(k). #key c(k). #certain a(_X, _Y), b(_Y, _Z), c(_Z, _X)."),
    "bound_closure": Shape(
        digraph,
        MILLION,
        "r(X, Y) :- e(X, Y). r(X, Y) :- r(X, Z), e(Z, Y). #certain r(1, Y).",
        "with recursive r(b) as (select b from e where a = 1 union select e.b from r join e on r.b = e.a) from r",
    ),
    "same_generation": Shape(
        tree,
        MILLION,
        "sg(X, Y) :- e(X, P), e(Y, P), X != Y. sg(X, Y) :- e(X, A), sg(A, B), e(Y, B). #certain sg(5000, Y).",
        """with recursive up(a) as (select 5000::bigint union select e.b from up join e using (a)),
        u as (select e.* from e join up using (a)),
        sg(x, y) as (select u.a, e.a from u, e where u.b = e.b and u.a != e.a
            union select u.a, e.a from u, sg, e where u.b = sg.x and e.b = sg.y)
        select y from sg where x = 5000""",
    ),
}
