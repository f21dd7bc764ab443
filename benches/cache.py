"""Keeps the files of each workload in a folder, and writes them the first time they are asked for."""

import hashlib
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random

from shapes import SHAPES
from variants import build


def folder_of(cache: Path, name: str, rows: int, variant: str = "plain") -> Path:
    folder = cache / f"{name}-{rows}-{variant}"
    files = "workloads.py", "shapes.py", "variants.py", "cache.py"
    code = b"".join(Path(__file__).with_name(file).read_bytes() for file in files)
    stamp, version = folder / "version", hashlib.sha256(code).hexdigest()
    if not stamp.exists() or stamp.read_text() != version:
        # In a process of its own, so that the memory is free again before anything is measured.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write, folder, name, rows, variant).result()
        stamp.write_text(version)
    return folder


def write(folder: Path, name: str, rows: int, variant: str) -> None:
    work = SHAPES[name].workload(Random(1), rows) if name in SHAPES else build(name, rows, variant)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for table, (header, data) in work.tables.items():
        with (folder / f"{table}.csv").open("w") as file:
            file.write(header + "\n")
            file.writelines(",".join(map(str, row)) + "\n" for row in data)
    loads = "".join(f'#load {table} from "{table}.csv".\n' for table in work.tables)
    files = {f"{stem}.cqa": loads + text for stem, text in {"prog": work.program, **work.other_programs}.items()}
    for file_name, text in {**files, "rules.lp": work.clingo, "exact.sql": work.exact, "floor.sql": work.floor}.items():
        if text:
            (folder / file_name).write_text(text + "\n")


def clingo_program(folder: Path) -> Path:
    """The rules with the tables as facts. Written on demand, as clingo runs only on the smaller sizes."""
    program = folder / "clingo.lp"
    if not program.exists():
        rules = (folder / "rules.lp").read_text()
        tables = {table.stem: table.read_text().split()[1:] for table in sorted(folder.glob("*.csv"))}
        facts = "".join(f"{name}({row}).\n" for name, rows in tables.items() for row in rows)
        partial = program.with_suffix(".partial")
        partial.write_text(f"{rules}{facts}#show q/1. #show q/2.\n")
        partial.rename(program)
    return program
