"""Four exact solvers for the minimum cover of a hypergraph. Their start-up and reading are not counted.

Each is a generator that yields once when its library is loaded, and then the size of the cover.
"""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path

from measure import Result

Edges = list[list[int]]
Peer = Callable[[Edges], Iterator[int]]


def clingo_usc(edges: Edges) -> Iterator[int]:
    import clingo

    yield 0
    control = clingo.Control(["--opt-strategy=usc"])
    choices = "".join(f"{{c({v})}}.:~c({v}).[1,{v}]" for v in {v for e in edges for v in e})
    control.add(choices + "".join(":-" + ",".join(f"not c({v})" for v in e) + "." for e in edges))
    control.ground()
    control.solve()
    yield int(control.statistics["summary"]["costs"][0])


def rc2(edges: Edges) -> Iterator[int]:
    from pysat.examples.rc2 import RC2
    from pysat.formula import WCNF

    yield 0
    formula = WCNF()
    formula.extend(edges)
    for v in {v for e in edges for v in e}:
        formula.append([-v], weight=1)
    solver = RC2(formula, adapt=True, exhaust=True, minz=True)
    solver.compute()
    yield solver.cost


def cp_sat(edges: Edges) -> Iterator[int]:
    from ortools.sat.python import cp_model

    yield 0
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    x = {v: model.new_bool_var("") for v in {v for e in edges for v in e}}
    for e in edges:
        model.add_bool_or([x[v] for v in e])
    model.minimize(sum(x.values()))
    solver.parameters.num_workers = 8
    solver.solve(model)
    yield int(solver.objective_value)


def kamis(edges: Edges) -> Iterator[int]:
    from chszlablib import Graph, IndependenceProblems

    yield 0
    size = max(map(max, edges))
    graph = Graph(size)
    for a, b in edges:
        graph.add_edge(a - 1, b - 1)
    graph.finalize()
    yield size - IndependenceProblems.branch_reduce(graph, time_limit=3600.0).size


PEERS: dict[str, Peer] = {"clingo": clingo_usc, "RC2": rc2, "CP-SAT": cp_sat, "KaMIS": kamis}


def edges_of(program: Path) -> Edges:
    """The edges of `NAME.cqa` are the rows of the files `NAME.e*.csv` beside it, with vertices counted from 1."""
    files = sorted(program.parent.glob(program.stem + ".e*.csv"))
    return [list(map(int, line.split(","))) for file in files for line in file.read_text().split()[1:]]


def solve(peer: Peer, edges: Edges, limit: float) -> Result | None:
    """The only answer is the size of the cover. None if the peer cannot take such edges."""
    if peer is kamis and max(map(len, edges)) > 2:
        return None
    mine, theirs = multiprocessing.Pipe()
    child = multiprocessing.Process(target=timed, args=(peer, edges, theirs), daemon=True)
    child.start()
    theirs.close()
    try:
        mine.recv()
        if not mine.poll(limit):
            return Result(limit, problem=f"> {limit:g}")
        size, seconds = mine.recv()
        return Result(seconds, answers=frozenset([str(size)]))
    except EOFError:
        return Result(limit, problem="FAILED")
    finally:
        child.kill()
        child.join()


def timed(peer: Peer, edges: Edges, pipe: "Connection[object, object]") -> None:
    steps = peer(edges)
    pipe.send(next(steps))
    start = time.perf_counter()
    pipe.send((next(steps), time.perf_counter() - start))
