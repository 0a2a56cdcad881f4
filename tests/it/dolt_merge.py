"""Reads cases of base, ours and theirs, one per line. Prints DoltLite's merge of each, or null if it stops."""

import json
import sys
import tempfile

import doltlite  # noqa: F401  (it makes itself the engine behind sqlite3)
import sqlite3

SCHEMA = {
    "people": "id INTEGER PRIMARY KEY, email TEXT UNIQUE, v INT",
    "tasks": "id INTEGER PRIMARY KEY, owner INT REFERENCES people(id), parent INT REFERENCES tasks(id), v INT",
    "notes": "id INTEGER PRIMARY KEY, task INT REFERENCES tasks(id), org TEXT, slug TEXT, UNIQUE(org, slug)",
}


def commit(db, version):
    for table in SCHEMA:
        db.execute(f"DELETE FROM {table}")
        for row in version[table].values():
            db.execute(f"INSERT INTO {table}({','.join(row)}) VALUES ({','.join('?' * len(row))})", [*row.values()])
    db.execute("SELECT dolt_commit('-A', '--allow-empty', '-m', 'version')")


def merge(folder, base, ours, theirs):
    db = sqlite3.connect(f"{folder}/data.db", isolation_level=None)
    for table, columns in SCHEMA.items():
        db.execute(f"CREATE TABLE {table}({columns})")
    commit(db, base)
    db.execute("SELECT dolt_checkout('-b', 'topic')")
    commit(db, theirs)
    db.execute("SELECT dolt_checkout('main')")
    commit(db, ours)
    db.execute("PRAGMA foreign_keys = ON")
    try:
        db.execute("SELECT dolt_merge('topic')")
    except sqlite3.Error as error:
        if "conflict" in str(error).lower() or "violation" in str(error).lower():
            return None
        raise
    db.row_factory = sqlite3.Row
    return {table: {row["id"]: dict(row) for row in db.execute(f"SELECT * FROM {table}")} for table in SCHEMA}


for line in sys.stdin:
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(merge(folder, *json.loads(line))))
