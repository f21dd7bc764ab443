"""Seeded random tables, constraints and queries, and the comparison of a connection in place with an embedded one."""

import datetime
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from random import Random
from typing import Any

import cqalog
import pyarrow as pa

TEXTS = ["a", "B", "b", "", "é", "o'k", "x\\y", "a_%", "Straße"]
AMOUNTS = [Decimal(text) for text in ("0", "1", "1.5", "-2.25", "0.0000001", "10", "3")]
FLOATS = [0.1, 0.2, 0.1 + 0.2, 1.0, -0.0, 0.0, 1e-7, 2.5e10, float("nan")]
DAYS = [datetime.date(2024, 1, 31), datetime.date(2024, 3, 1), datetime.date(1999, 12, 31)]
MOMENTS = [
    datetime.datetime(2024, 3, 1),
    datetime.datetime(2024, 3, 1, 10, 30),
    datetime.datetime(2024, 1, 31, 0, 0, 0, 500),
]

# Each column has its type in SQL and in Arrow, and its values.
WHOLE = ("INT", pa.int32(), [1, 2, 3])
TEXT = ("VARCHAR(20)", pa.string(), TEXTS)
COLUMNS = {
    "r": {
        "k": ("BIGINT", pa.int64(), [1, 2, 3, 4, 5]),
        "a": WHOLE,
        "b": TEXT,
        "m": ("DECIMAL(20, 7)", pa.decimal128(20, 7), AMOUNTS),
    },
    "s": {"k": WHOLE, "a": WHOLE, "b": TEXT, "f": ("DOUBLE PRECISION", pa.float64(), FLOATS)},
    "t": {
        "k": WHOLE,
        "d": ("DATE", pa.date32(), DAYS),
        "e": ("TIMESTAMP", pa.timestamp("us"), MOMENTS),
        "y": ("BOOLEAN", pa.bool_(), [True, False]),
    },
}

KEYS = ["#key r(k).", "#key s(k).", "#key t(k)."]
BESIDE_KEYS = ["#foreign r(a) -> s(k).", "#foreign s(a) -> t(k).", ":- r(m: M), M < 0.", ":- s(b: null).", "#fixed t."]
CONSTRAINTS = [
    *KEYS,
    *BESIDE_KEYS,
    "#key r(k, a).",
    "#fd r(k -> a).",
    "#fd r(a -> b).",
    "#fd r(b -> m).",
    "#fd r(k -> a, b).",
    "#fd s(a -> f).",
    "#fd s(k -> b).",
    "#fd t(k -> d, y).",
    "#foreign r(a) -> r(k).",
    "#foreign r(a, b) -> s(a, b).",
    ":- r(k: K, b: B), s(k: K, b: C), B < C.",
    ":- r(a: A, m: M), s(a: A, f: F), t(k: A), M > F * 2.",
    ":- r(a: A, k: K, m: M), r(a: A, k: L, m: N), K < L, M > N.",
    ":- r(k: K, a: A), r(k: A, a: K), K != A.",
    ":- r(k: K, a: 1, b: B), r(k: K, a: 1, b: C), B != C.",
    ":- t(k: K, d: D), t(k: K, e: E), D > E.",
    ":- s(k: K, a: A), trust(K, W), W < A.",
    ":- p(K, B), t(k: K), B > a.",
    ":- s(k: K), not t(k: K, y: true), not r(k: K).",
]
MARKINGS = [
    "#weight r(a: A) = A + 1 :- A != null.",
    "#weight r(k: K) = W :- trust(K, W).",
    "#weight s(a: 2) = 0.5.",
    "#fixed r(k: 1, a: 1).",
    "#fixed s(k: K) :- t(k: K, y: true).",
    "#fixed t.",
    "#fixed s.",
]
RULES = """
trust(1, 2). trust(2, 0.5). trust(3, 1).
p(K, B) :- r(k: K, b: B), not s(k: K).
p(K, B) :- s(a: K, b: B).
q(K) :- t(k: K), not p(K, _).
size(A, N) :- s(a: A), N = #count { K : r(k: K, a: A) }.
"""
PATHS = [
    "?- r(a: _A, b: B), s(k: _A, a: _C), t(k: _C).",
    "#certain r(a: _A, m: M), s(k: _A, b: B).",
    "#possible r(k: K), s(k: K, a: {n}).",
    "?- r(k: K, a: _A), s(k: _A, a: _X), t(k: K, d: D), _X {op} {n}.",
    "?- r(k: _K, a: _A), s(k: _K, a: _A).",
    "?- r(a: _A), s(k: _A), t(k: _A, y: true).",
    "?- r(k: K, a: _A, m: _M), trust(_A, _), X = _M * 2.",
    "select r.b, s.f from r join s on r.a = s.k where s.b {op} 'b'",
    "select s.k, t.e from s, t where s.a = t.k",
]
QUERIES = [
    *PATHS,
    "?- r(K, A, B, M).",
    "?- s(K, A, B, F).",
    "?- t(K, D, E, Y).",
    "?- r(a: A, b: _B), s(a: A, b: _C), _B {op} _C.",
    "?- r(k: K, a: _A), r(k: _A).",
    "?- r(k: K, a: A), not s(k: A, b: _).",
    "?- p(K, B).",
    "#certain q(K).",
    "#possible p(K, _), not q(K).",
    "?- q({n}).",
    "?- size(A, N).",
    "?- #original r(k: K), not r(k: K).",
    "?- r(k: K, m: _M, a: _A), X = _M / (_A - 1), Y = _M // 0.7, Z = _M \\ _A.",
    "?- s(k: K), #sum {{ M, A : r(k: K, a: A, m: M) }} {op} {n}.",
    "?- s(k: K), not #count {{ B : r(a: K, b: B); F : s(a: K, f: F) }} {op} {n}.",
    "?- s(k: K, b: _B), #min {{ B : r(a: A, b: B), A <= K }} {op} _B.",
    "?- t(k: K), X = #max {{ M : r(a: K, m: M) }}.",
    "#range g(A) = #sum {{ M, K : r(k: K, a: A, m: M) }}.",
    "#range g(B) = #count {{ K : r(k: K, b: B) }}, #max {{ C : r(a: A, b: B), s(k: A, b: C) }}.",
    "#range g = #min {{ F : s(f: F) }}.",
    "#range g = #count {{ K : q(K) }}.",
    "#range g(K) = #avg {{ A, B : s(k: K, a: A, b: B) }}.",
    "select a, count(*), sum(m), min(b), max(m) from r group by a",
    "select count(*), count(b), count(distinct a), sum(f), avg(a) from s where k {op} {n}",
    "select s.b, sum(r.m * s.a), avg(r.m) from r join s on r.a = s.k group by s.b",
    "select a, sum(m) - 2 * count(*), round(avg(m), 2), coalesce(max(k), 0) from r group by a",
    "select count(*) from r group by a",
    "select a, min(k) from r group by a, b",
    "select a, count(*) from r group by a having count(*) {op} {n}",
    "select b from s group by b having sum(f) {op} 0.3 and max(a) > 1",
    "select r.k, s.b from r left join s on r.a = s.k",
    "select r.k, count(s.k) from r left join s on r.a = s.a group by r.k",
    "select k, (select sum(m) from r where r.a = s.k) from s",
    "select k from r where a not in (select a from s where k {op} {n})",
    "select k, b from r where not exists (select 1 from s where s.a {op} r.a and s.b = r.b)",
    "select k from r where a = 1 or exists (select 1 from t where t.k = r.k)",
    "select k from r where m = (select max(m) from r)",
    "select k, b from r except select k, b from s",
    "select a from r union select k from t",
    "select b from r order by m desc, k",
    "select k, b from s order by b desc nulls first, k limit 3 offset 1",
    "select lower(b), upper(b), length(b), b || k, substring(b, k - 3, a), position('a' in b) from r",
    "select k, cast(m as text), abs(m), floor(m), round(m, 1), least(a, m), replace(b, 'a', '$') from r",
    "select k from s where b like 'a\\_%' escape '\\' or b like '%\\%' or b in ('o''k', 'é') or f between 0.1 and 0.3",
    "select case when y then 'yes' when k > 1 then 'big' end, year(d), d + k, d - date '2024-01-01' from t",
    "select date_trunc('month', e), min(e), max(d) from t where e {op} '2024-03-01' group by 1",
]


@dataclass
class Case:
    tables: dict[str, pa.Table]
    semantics: Any
    program: str
    queries: list[str]

    def rows_in_sql(self, name: str) -> str:
        """The rows of a table as PostgreSQL's `VALUES` takes them."""

        def literal(value: object) -> str:
            return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"

        return ", ".join(f"({', '.join(map(literal, row.values()))})" for row in self.tables[name].to_pylist())


def case(seed: int, queries: int) -> Case:
    rng = Random(seed)
    tables = {}
    for name, columns in COLUMNS.items():
        values = [rng.sample(own, min(len(own), rng.randint(2, 4))) for _, _, own in columns.values()]
        # The first value is the commonest, so that there are majorities.
        rows = [
            [None if rng.random() < 0.08 else rng.choice([own[0], *own]) for own in values]
            for _ in range(rng.randint(1, 14))
        ]
        rows += rng.choices(rows, k=rng.randint(0, 2))
        arrays = [
            pa.array(cells, kind) for cells, (_, kind, _) in zip(zip(*rows, strict=True), columns.values(), strict=True)
        ]
        tables[name] = pa.table(arrays, names=list(columns))
    has_only_keys = seed % 5 == 0
    if has_only_keys:
        statements = rng.sample(KEYS, rng.randint(2, 3)) + rng.sample(BESIDE_KEYS, rng.choice([0, 0, 1, 2]))
    else:
        statements = rng.sample(CONSTRAINTS, rng.randint(1, 5)) + rng.sample(MARKINGS, rng.choice([0, 0, 1, 2]))
    asked = [
        query.format(n=rng.randint(1, 3), op=rng.choice(["<", "<=", "=", "!=", ">", ">="]))
        for query in rng.sample(PATHS if has_only_keys else QUERIES, queries)
    ]
    return Case(tables, rng.choice(["cardinality", "cardinality", "subset"]), "\n".join(statements) + RULES, asked)


def outcome(work: Callable[..., object], *arguments: object) -> object:
    try:
        return work(*arguments)
    except cqalog.NoRepairError:
        return "no repair"


def for_spark(spark: Any, table: pa.Table) -> Any:
    from pyspark.sql.pandas.types import from_arrow_schema

    return spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))


def compare(given: Case, engine: object, *, repairs: bool = True, **options: Any) -> None:
    """Fails unless the answers, violations and cost are those of the embedded engine, and the repair is one."""

    def answers(db: cqalog.Connection, query: str) -> object:
        result = db.sql(query) if query.startswith("select") else db.add(query)[0]
        assert result is not None
        return result.columns, list(result)

    def connected(tables: dict[str, pa.Table], *engine: object, **options: Any) -> Any:
        db = cqalog.connect(*engine, semantics=given.semantics, **options)
        for name, table in tables.items():
            db.register(name, table)
        db.add(given.program)
        return db

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cqalog.CqalogWarning)
        embedded = connected(given.tables)
        is_spark = hasattr(engine, "createDataFrame")
        own = {name: for_spark(engine, table) if is_spark else table for name, table in given.tables.items()}
        with connected(own, engine, **options) as db:
            for query in given.queries:
                found, expected = outcome(answers, db, query), outcome(answers, embedded, query)
                assert found == expected, f"{query}\n{given.program}"
            if not repairs:
                return
            assert db.check().counts == embedded.check().counts, given.program
            repair, best = outcome(db.repair), outcome(embedded.repair)
            if not isinstance(repair, cqalog.InPlaceRepair) or not isinstance(best, cqalog.Repair):
                assert repair == best, given.program
                return
            assert repair.cost == best.cost, given.program
            if ":- s(k: K, a: A), trust" not in given.program:
                assert not connected({name: repair[name].arrow() for name in given.tables}).check(), given.program
            for name, table in given.tables.items():
                assert len(repair[name]) + len(repair.deleted[name]) == len(table)
