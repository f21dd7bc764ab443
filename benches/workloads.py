"""The seeded workloads: tables, a program for cqalog, and the same job for each peer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

Row = tuple[int | str, ...]
Table = tuple[str, list[Row]]

OPTIMAL = "--enum-mode=cautious --opt-mode=optN --opt-strategy=usc"
CAUTIOUS = "--enum-mode=cautious"


@dataclass
class Workload:
    """One job. Each table has a header and rows.

    `program` lacks its `#load` statements and `clingo` its facts; the first line of `clingo` holds the flags. `exact`
    gives the same certain answers in DuckDB, where a rewriting exists; `floor` runs the query and ignores conflicts.
    """

    tables: dict[str, Table]
    program: str
    clingo: str = ""
    exact: str = ""
    floor: str = ""
    other_programs: dict[str, str] = field(default_factory=dict)


def keyed(rng: Random, rows: int, dirty: float) -> Table:
    """A table keyed by its first column, in which the share `dirty` of the keys draws up to three more rows."""

    def payload() -> tuple[int, ...]:
        return rng.randrange(rows), rng.randrange(rows // 2)

    table: list[Row] = []
    key = 0
    while len(table) < rows:
        first = payload()
        block = {first} | {
            tuple(v if rng.random() < 0.5 else w for v, w in zip(first, payload(), strict=True))
            for _ in range(rng.randint(1, 3) if rng.random() < dirty else 0)
        }
        table += [(key, *rest) for rest in sorted(block)]
        key += 1
    rng.shuffle(table)
    return "k,a,b", table


def pick_one(names: str) -> str:
    return "".join(f"1 {{ k{n}(X,Y,Z) : {n}(X,Y,Z) }} 1 :- {n}(X,_,_).\n" for n in names)


def keys(rng: Random, rows: int, dirty: float = 0.05) -> Workload:
    """A three-table path join under primary keys, with about a tenth of the rows in conflict."""
    return Workload(
        {name: keyed(rng, rows, dirty) for name in "rst"},
        "#key r(k). #key s(k). #key t(k).\n#certain r(_, _Y, Z), s(_Y, _V, _), t(_V, _, _).",
        f"% {CAUTIOUS}\n" + pick_one("rst") + "q(Z) :- kr(_,Y,Z), ks(Y,V,_), kt(V,_,_).",
        exact="""with good as (select s.k from s left join (select distinct k from t) t on s.a = t.k
group by s.k having count(t.k) = count(*))
select distinct z from (select min(r.b) z from r left join good on r.a = good.k
group by r.k having count(good.k) = count(*) and min(r.b) = max(r.b))""",
        floor="select distinct r.b from r join s on r.a = s.k join t on s.a = t.k",
    )


def nonkey(rng: Random, rows: int, dirty: float = 0.05) -> Workload:
    """A join on columns that are not keys: coNP-complete in general, so no rewriting exists."""
    return Workload(
        {name: keyed(rng, rows, dirty) for name in "rs"},
        "#key r(k). #key s(k).\n#certain r(_, _Y, Z), s(_, _Y, _).",
        f"% {CAUTIOUS}\n" + pick_one("rs") + "q(Z) :- kr(_,Y,Z), ks(_,Y,_).",
        floor="select distinct r.b from r join s on r.a = s.a",
    )


def dependency_program(header: str, dependencies: list[tuple[str, str]]) -> str:
    """The usual linear ASP encoding: each left-hand value may keep one right-hand value."""
    atom = f"t({header.upper()})"
    rules = "".join(
        f"v{n}({a.upper()},{b.upper()}) :- k(ID), {atom}. g{n}({a.upper()}) :- {atom}. :- g{n}(X), 2 {{ v{n}(X,Y) }}.\n"
        for n, (a, b) in enumerate(dependencies)
    )
    return f"% {OPTIMAL}\n{{ k(ID) }} :- {atom}.\n:~ {atom}, not k(ID). [1,ID]\n{rules}q(ID) :- k(ID), {atom}."


def update_pairs(rows: int) -> int:
    """10,000, or fewer in a trial run, so that they do not swamp the table."""
    return min(10_000, rows // 10)


def fds(rng: Random, rows: int) -> Workload:
    """Overlapping dependencies with 1% wrong cells, which tie most of the table into one component."""

    def noisy(value: int, domain: int) -> int:
        return rng.randrange(domain) if rng.random() < 0.01 else value

    shops, zips, cities, items = rows // 8, rows // 40, rows // 200, rows // 25
    table: list[Row] = []
    for n in range(rows):
        shop, item = rng.randrange(shops), rng.randrange(items)
        place = noisy(shop, shops), noisy(shop % zips, zips), noisy(shop % zips % cities, cities)
        table.append((n, *place, item, noisy(item % 97, 97)))
    header, dependencies = "id,shop,zip,city,item,price", [("shop", "zip"), ("zip", "city"), ("item", "price")]
    constraints = "".join(f"#fd t({a} -> {b}). " for a, b in dependencies) + "\n"

    # Each new row copies an old one but for its id and one dependent cell, so the two conflict.
    pairs = []
    for n in range(rows, rows + update_pairs(rows)):
        new = [n, *map(int, rng.choice(table)[1:])]
        column, domain = rng.choice([(2, zips), (3, cities), (5, 97)])
        new[column] = (new[column] + rng.randrange(1, max(domain, 2))) % max(domain, 2)
        pairs.append(f"#insert t({', '.join(map(str, new))}).\n?- t(id: {n}, zip: Z).\n")
    return Workload(
        {"t": (header, table)},
        constraints + "#certain t(id: I).",
        dependency_program(header, dependencies),
        floor="select distinct id from t where city is not null and price is not null and shop + zip + item >= 0",
        other_programs={"one_update": constraints + pairs[0], "all_updates": constraints + "".join(pairs)},
    )


def skew(rng: Random, rows: int) -> Workload:
    """One dependency over 20 huge groups: the conflict graph has about rows^2 / 100 edges."""
    table: list[Row] = [(n, rng.randrange(20), 0 if rng.random() < 0.75 else rng.randrange(1, 50)) for n in range(rows)]
    return Workload(
        {"t": ("id,a,b", table)},
        "#fd t(a -> b).\n#certain t(id: I).",
        dependency_program("id,a,b", [("a", "b")]),
        exact="""with c as (select a, b, count(*) n from t group by a, b),
top as (select * from c qualify n = max(n) over (partition by a)),
sole as (select a, min(b) b from top group by a having count(*) = 1)
select id from t join sole using (a, b)""",
        floor="select distinct id from t where a + b >= 0",
    )


def order(rng: Random, rows: int) -> Workload:
    """A denial with two inequalities and 0.5% wrong rates: quadratic for a nested-loop join."""

    def row(n: int) -> Row:
        salary = rng.randrange(10_000, 200_000)
        return n, rng.randrange(50), salary, salary // 2000 if rng.random() > 0.005 else rng.randrange(100)

    return Workload(
        {"t": ("id,state,salary,rate", [row(n) for n in range(rows)])},
        ":- t(_, G, S1, R1), t(_, G, S2, R2), S1 > S2, R1 < R2.\n#certain t(id: I).",
        f"% {OPTIMAL}\n{{ q(I) }} :- t(I,_,_,_).\n:~ t(I,_,_,_), not q(I). [1,I]\n"
        ":- t(I,G,S1,R1), t(J,G,S2,R2), S1 > S2, R1 < R2, q(I), q(J).",
        floor="select distinct id from t where state + salary + rate >= 0",
    )


def reach(rng: Random, rows: int) -> Workload:
    """Plain recursive Datalog with no conflicts: the transitive closure of clusters of 100 nodes."""
    edges: list[Row] = sorted({(n // 2, n // 200 * 100 + rng.randrange(100)) for n in range(rows)})
    rules = "p(X,Y) :- e(X,Y).\np(X,Z) :- p(X,Y), e(Y,Z).\n"
    return Workload(
        {"e": ("a,b", edges)},
        rules + "#certain p(X,X).",
        "%\n" + rules + "q(X) :- p(X,X).",
        exact="with recursive p(a, b) as (select a, b from e union select p.a, e.b from p join e on p.b = e.a) "
        "select a from p where a = b",
    )


def orders(rng: Random, rows: int) -> Workload:
    """Orders, and a tenth as many customers with duplicate keys. Neither is fixed; 1% of the orders dangle."""
    _, customers = keyed(rng, rows // 10, 0.05)
    known = 1 + max(int(row[0]) for row in customers)
    table: list[Row] = [
        (n, rng.randrange(known) + (known if rng.random() < 0.01 else 0), rng.randrange(1000)) for n in range(rows)
    ]
    return Workload(
        {"c": ("id,region,credit", customers), "o": ("id,customer,amount", table)},
        "#key c(id).\n#foreign o(customer) -> c(id).\n#certain o(O, _C, _), c(_C, R, _).",
        f"""% {OPTIMAL}
{{ kc(C,R,X) }} :- c(C,R,X).
{{ ko(O) }} :- o(O,_,_).
:~ c(C,R,X), not kc(C,R,X). [1,C,R,X]
:~ o(O,_,_), not ko(O). [1,O]
:- c(C,_,_), 2 {{ kc(C,R,X) }}.
:- ko(O), o(O,C,_), not kc(C,_,_).
q(O,R) :- ko(O), o(O,C,_), kc(C,R,_).""",
    )


def ranges(rng: Random, rows: int) -> Workload:
    """A grouped sum over the first table of `keys`. clingo lists each sum that a group can have, or `empty`."""
    return Workload(
        {"r": keyed(rng, rows, 0.05)},
        "#key r(k).\n#range total(B) = #sum { A, K : r(k: K, a: A, b: B) }.",
        "% --enum-mode=brave\n"
        + pick_one("r")
        + "q(B,S) :- kr(_,_,B), S = #sum { A,K : kr(K,A,B) }.\nq(B,empty) :- r(_,_,B), not kr(_,_,B).",
    )


def census(rng: Random, rows: int) -> Workload:
    """Edit rules that compare cells with constants, 2% wrong cells, and least squares over up to a million values."""
    limits = {"age": 120, "children": 20, "hours": 168, "income": 999_999, "pension": 999_999}

    def row(n: int) -> Row:
        age = rng.randrange(95)
        hours = rng.randrange(1, 60) if 18 <= age < 67 and rng.random() < 0.8 else 0
        children = rng.randrange(4) if age >= 20 else 0
        income = rng.randrange(10_000, 200_000) if hours else rng.randrange(1000)
        cells = zip((age, children, hours, income, rng.randrange(40_000) * (age >= 67)), limits.values(), strict=True)
        return n, *(rng.randint(0, limit) if rng.random() < 0.02 else cell for cell, limit in cells)

    rules = """#semantics attribute.
:- t(age: A, children: C), A < 16, C > 0.
:- t(age: A, hours: H), A < 15, H > 0.
:- t(age: A, income: I), A < 18, I > 20000.
:- t(age: A, pension: P), A < 60, P > 0.
:- t(hours: H, income: I), H < 1, I > 5000.
:- t(hours: H, income: I), H > 30, I < 8000.
:- t(hours: H), H > 100.
:- t(income: I, pension: P), I > 150000, P > 50000.
"""
    for column, limit in limits.items():
        scale = "0.000001 * " if limit > 1000 else ""
        rules += f"#changeable t({column}: Old -> New) cost {scale}(Old - New) * (Old - New) :- New = 0..{limit}.\n"
    table = (",".join(["id", *limits]), [row(n) for n in range(rows)])
    return Workload({"t": table}, rules + "?- t(id: I, age: A, income: M).")


TABLES = ["keys", "skew", "reach", "nonkey", "fds", "order"]
WORKLOADS: dict[str, Callable[[Random, int], Workload]] = {
    "keys": keys,
    "skew": skew,
    "reach": reach,
    "nonkey": nonkey,
    "fds": fds,
    "order": order,
    "orders": orders,
    "range": ranges,
    "census": census,
}
