"""The control room's tables in the request store. They have a version of their own."""

from pathlib import Path
from sqlite3 import Connection

from haulage.errors import InputError

LOG = """
CREATE TABLE control_room (version INTEGER NOT NULL);
INSERT INTO control_room VALUES (1);
CREATE TABLE actions (
    number INTEGER PRIMARY KEY,
    at_s REAL NOT NULL,                   -- Unix time.
    verb TEXT NOT NULL,
    matter TEXT NOT NULL,                 -- The verb, or the one that it undoes.
    subject TEXT NOT NULL,
    other TEXT NOT NULL,
    what TEXT NOT NULL,
    operator TEXT NOT NULL,
    address TEXT NOT NULL,
    note TEXT NOT NULL
);
CREATE INDEX actions_by_matter ON actions (matter, subject, other);
CREATE VIEW latest_actions AS SELECT * FROM actions
    WHERE number IN (SELECT max(number) FROM actions GROUP BY matter, subject, other);
CREATE TABLE deliveries (serial INTEGER PRIMARY KEY REFERENCES loads, at_s REAL NOT NULL);
CREATE INDEX deliveries_in_time ON deliveries (at_s);
"""
LOCKS = """
ALTER TABLE actions ADD verified INTEGER NOT NULL DEFAULT 0;
ALTER TABLE actions ADD key TEXT NOT NULL DEFAULT '';
CREATE UNIQUE INDEX actions_by_key ON actions (key) WHERE key != '';
CREATE TABLE locks (number INTEGER PRIMARY KEY REFERENCES actions);
CREATE VIEW orders_in_force AS SELECT * FROM locks JOIN actions USING (number);
INSERT INTO locks
    SELECT max(number) FROM actions AS given
    WHERE verb IN ('stop', 'stop_all', 'take_out', 'close') AND NOT EXISTS (
        SELECT 1 FROM actions WHERE verb != matter AND number > given.number
        AND (matter, subject, other) = (given.matter, given.subject, given.other)
    )
    GROUP BY matter, subject, other, operator;
CREATE TABLE alarms (
    number INTEGER PRIMARY KEY,
    cause TEXT NOT NULL,
    text TEXT NOT NULL,
    urgent INTEGER NOT NULL,
    raised_s REAL NOT NULL,               -- Unix time, as are the two below.
    ended_s REAL,
    acknowledged_s REAL,
    acknowledged_by TEXT NOT NULL
);
"""
"""Each operator's last order on a subject becomes a lock, unless the subject was released since."""
MIGRATIONS = (LOG, LOCKS)
"""The script at index N takes the tables from version N to the next."""


def prepare_control_tables(sql: Connection, path: Path | None) -> None:
    """Make the tables, or bring them up to date. Each step is all or nothing."""
    found = 0
    if sql.execute("SELECT 1 FROM sqlite_schema WHERE name = 'control_room'").fetchone():
        (found,) = sql.execute("SELECT max(version) FROM control_room").fetchone()
    if found not in range(len(MIGRATIONS) + 1):
        raise InputError(
            f"{path}: its control room's version {found} is newer than this release reads "
            f"({len(MIGRATIONS)})"
        )
    for version, script in enumerate(MIGRATIONS[found:], found + 1):
        sql.executescript(f"BEGIN; {script} UPDATE control_room SET version = {version}; COMMIT;")
