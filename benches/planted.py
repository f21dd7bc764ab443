"""A table with planted rules among unrelated columns, and Desbordante's Pyro as a peer in finding them."""

import json
from collections.abc import Callable
from pathlib import Path
from random import Random

RULES = frozenset(
    {
        "#key t(id).",
        "#fd t(shop -> zip).",
        "#fd t(zip -> city).",
        "#fd t(item -> price).",
        "#fd t(colour, shape -> shelf).",
    }
)

# Like cqalog, it reads the file, uses all cores, and allows three columns on the left.
PYRO = """import desbordante, sys, time
start = time.perf_counter()
pyro = desbordante.afd.algorithms.Pyro()
pyro.load_data(table=('t.csv', ',', True))
pyro.execute(error=0.01, max_lhs=3, threads=0)
print(*pyro.get_fds(), sep='\\n')
print(time.perf_counter() - start, file=sys.stderr)"""


def suggested(text: str) -> list[str]:
    return [found["constraint"] for found in json.loads(text)["constraints"]]


def planted_folder(cache: Path, rows: int, columns: int) -> Path:
    """Has `t.csv`: nine columns with `RULES` and 1% wrong cells on their right, and then unrelated ones."""
    folder = cache / f"planted-{rows}-{columns}"
    if not (folder / "t.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write(folder / "t.partial", rows, columns)
        (folder / "t.partial").rename(folder / "t.csv")
    return folder


def write(path: Path, rows: int, columns: int) -> None:
    rng = Random(1)

    def noisy(function: list[int], argument: int) -> int:
        return rng.choice(function) if rng.random() < 0.01 else function[argument]

    def function(arguments: int, values: int) -> list[int]:
        return [rng.randrange(values) for _ in range(arguments)]

    shops, zips, items = rows // 8, rows // 40, rows // 25
    zip_of, city_of = function(shops, zips), function(zips, rows // 200)
    price_of, shelf_of = function(items, items // 4), function(12 * 9, 10)
    unrelated: list[Callable[[], object]] = [
        lambda: "yes" if rng.random() < 0.97 else "no",
        lambda: rng.randrange(2),
        lambda: f"{rng.random() * 10_000:.2f}",
        lambda: f"w{rng.randrange(1000)}",
        lambda: rng.randrange(7),
        lambda: int(rng.expovariate(0.1)),
    ]
    others = [unrelated[at % len(unrelated)] for at in range(columns - 9)]
    with path.open("w") as file:
        print(
            "id,shop,zip,city,item,price,colour,shape,shelf", *(f"x{n}" for n in range(len(others))), sep=",", file=file
        )
        for n in range(rows):
            shop, item, colour, shape = (rng.randrange(values) for values in (shops, items, 12, 9))
            place = shop, noisy(zip_of, shop), f"town{noisy(city_of, zip_of[shop])}"
            goods = item, noisy(price_of, item), f"c{colour}", f"s{shape}", noisy(shelf_of, 9 * colour + shape)
            print(n, *place, *goods, *(other() for other in others), sep=",", file=file)
