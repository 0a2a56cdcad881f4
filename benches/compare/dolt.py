"""The benchmark's table in DoltLite, with a key and each record's text. Takes `load`, `merge PREFIX` or `diff PREFIX`."""

import importlib
import json
import shutil
import sys
from itertools import islice

# It makes itself the engine behind sqlite3, so it comes first.
importlib.import_module("doltlite")
import sqlite3  # noqa: E402


def replay(db: sqlite3.Connection, name: str, skipped: int) -> int:
    """Commits the lines of a log after the first few, and returns how many it has."""
    count = skipped
    db.execute("BEGIN")
    with open(f"{name}.log", encoding="utf-8") as log:
        for line in islice(log, skipped, None):
            record, count = json.loads(line), count + 1
            if "$deleted" in record:
                db.execute("DELETE FROM people WHERE id = ?", [record["id"]])
            else:
                db.execute("INSERT OR REPLACE INTO people VALUES (?, ?)", [record["id"], line])
    db.execute("COMMIT")
    db.execute("SELECT dolt_commit('-A', '-m', ?)", [name])
    return count


def load(db: sqlite3.Connection) -> None:
    db.execute("CREATE TABLE people(id TEXT PRIMARY KEY, record TEXT)")
    in_base = replay(db, "base", 1)
    for branch in ["ours", "theirs", "few-ours", "few-theirs"]:
        db.execute("SELECT dolt_checkout('-b', ?)", [branch])
        replay(db, branch, in_base)
        db.execute("SELECT dolt_checkout('main')")
    db.close()
    shutil.copy("data.db", "loaded.db")


def main() -> None:
    job, _, prefix = sys.argv[1].partition(" ")
    db = sqlite3.connect("loaded.db" if job == "diff" else "data.db", isolation_level=None)
    if job == "load":
        load(db)
    elif job == "merge":
        db.execute("SELECT dolt_checkout(?)", [f"{prefix}ours"])
        db.execute("SELECT dolt_merge(?)", [f"{prefix}theirs"])
    else:
        changes = db.execute("SELECT * FROM dolt_diff_people('main', ?)", [f"{prefix}ours"]).fetchall()
        assert changes
        print(*changes, sep="\n")


main()
