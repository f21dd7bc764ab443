"""`--in-place` on the command line. These need the server of `.ci/postgres`."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import random_programs

pytestmark = pytest.mark.skipif("CQALOG_TEST_POSTGRES" not in os.environ, reason="needs the server of .ci/postgres")

SEEDS = int(os.environ.get("CQALOG_SEEDS", "1"))
COMMAND = [sys.executable, "-m", "cqalog"]
SERVER = '"dbname=postgres"'


def psql(script: str) -> str:
    command = ["psql", "-XqAt", "-v", "ON_ERROR_STOP=1"]
    return subprocess.run(command, input=script, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def cqalog(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("seed", range(1000, 1000 + 30 * SEEDS))
def test_random_programs_give_the_embedded_answers(seed: int, tmp_path: Path) -> None:
    case, script, text = random_programs.case(seed, 6), f"create schema s{seed};", ""
    for name, columns in random_programs.COLUMNS.items():
        # This collation puts `a` before `B`.
        types = ", ".join(f"{column} {kind[0]}" for column, kind in columns.items()).replace(
            "(20),", '(20) collate "en-x-icu",'
        )
        script += f"create table s{seed}.{name} ({types}); insert into s{seed}.{name} values {case.rows_in_sql(name)};"
        text += f'#load {name} from {SERVER} with table = "s{seed}.{name}".\n'
    psql(script)
    in_sql = [f"{query};" for query in case.queries if query.startswith("select")]
    asked = [*(query for query in case.queries if not query.startswith("select")), "#dialect sql.", *in_sql]
    program = tmp_path / "program.cqa"
    program.write_text("\n".join([text, case.program, *asked]), encoding="utf-8")
    # A low limit makes for small buckets.
    limit = ["--max-facts", "500"] if seed % 3 == 1 else []
    for job in (["run"], ["check", "--examples", "0"], ["repairs", "--limit", "0"]):
        runs = [
            cqalog(*job, program, "-f", "json", "-s", case.semantics, *more) for more in ([], ["--in-place", *limit])
        ]
        assert runs[0].returncode == runs[1].returncode != 2, runs[1].stderr
        expected, found = (json.loads(run.stdout, object_hook=lambda keys: {**keys, "blame": None}) for run in runs)
        assert found == expected, program.read_text(encoding="utf-8")


@pytest.fixture
def program(tmp_path: Path) -> Path:
    psql("""drop table if exists "Pay ""Roll" cascade; create table "Pay ""Roll" (id int, "Dept" text, pay numeric);
        insert into "Pay ""Roll" select n, 'd' || n % 3, n / 2.0 from generate_series(1, 3000) n;
        insert into "Pay ""Roll" values (1, 'd1', 0.50), (2, 'd0', 7)""")
    path = tmp_path / "pay.cqa"
    path.write_text(f'#load pay from {SERVER} with table = "Pay \\"Roll".\n#key pay(id).\n')
    return path


def test_stats_give_the_rows_fetched(program: Path) -> None:
    run = cqalog(
        "run", program, "--in-place", "--stats", "-f", "csv", "--sql", "select dept, count(*) n from pay group by 1"
    )
    assert run.stdout.split() == [
        "dept,n_low,n_high,status",
        "d0,1000,1001,certain",
        "d1,1000,1000,certain",
        "d2,999,1000,certain",
    ]
    [fetched] = [int(line.split()[-1]) for line in run.stderr.splitlines() if "fetched" in line]
    assert 3 < fetched < 30


def test_violations_and_deletions_show_their_facts(program: Path) -> None:
    for job in ("check", "repairs"):
        assert "pay" in (shown := cqalog(job, program, "--in-place", "-f", "json").stdout) and '[2,"d' in shown


def test_the_plan_is_sql_that_runs(program: Path) -> None:
    program.write_text(program.read_text() + "#certain pay(dept: D).")
    plan = cqalog("export", program, "--to", "sql").stdout
    assert psql(plan + "select c0 from cqalog_1 order by 1").split()[-3:] == ["d0", "d1", "d2"]


def test_other_sources_are_refused(program: Path) -> None:
    (program.parent / "dept.csv").write_text("name\nd0\n")
    program.write_text(program.read_text() + '#load dept from "dept.csv".')
    run = cqalog("check", program, "--in-place")
    assert run.returncode == 2 and "one PostgreSQL database" in run.stderr and "embedded engine" in run.stderr


def test_ctrl_c_cancels_the_statement(program: Path) -> None:
    program.write_text(program.read_text() + f'#load slow from {SERVER} with query = "select 1 id from pg_sleep(600)".')
    sleeping = "select count(*) from pg_stat_activity where wait_event = 'PgSleep'"
    command = [*COMMAND, "run", str(program), "--in-place", "--query", "pay(id: I), not slow(I)"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while psql(sleeping) == "0":
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 4
    assert psql(sleeping) == psql("select count(*) from pg_class where relname like 'cqalog%'") == "0"
