-- A request store as release 0.1.0 wrote it, before it had a control room.
PRAGMA application_id = 1212241228;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE loads (
    serial INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    request TEXT NOT NULL REFERENCES requests (id),
    truck TEXT NOT NULL,
    tonnes REAL NOT NULL,
    work_s REAL NOT NULL,
    term INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('given', 'recalled', 'written off')),
    outcome TEXT CHECK (outcome IN ('delivered', 'returned'))
);
INSERT INTO "loads" VALUES(1,'ore/1','ore','a',60.0,300.0,1,'given','delivered');
INSERT INTO "loads" VALUES(2,'ore/2','ore','a',60.0,300.0,1,'given',NULL);
CREATE TABLE requests (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    source TEXT NOT NULL,
    target TEXT NOT NULL,
    tonnes REAL NOT NULL,
    priority REAL NOT NULL,
    needs TEXT NOT NULL,
    created_s REAL NOT NULL,
    since_s REAL NOT NULL,                -- When it came, or last had a load.
    left_t REAL NOT NULL,                 -- What no truck has.
    wanted INTEGER NOT NULL,              -- Whether it needs another load.
    loads INTEGER NOT NULL DEFAULT 0,
    state TEXT NOT NULL CHECK (state IN ('open', 'done', 'cancelled', 'refused')),
    reason TEXT NOT NULL,
    cleanup TEXT                          -- As JSON, for a call to clean up.
);
INSERT INTO "requests" VALUES(1,'ore','L1','D1',200.0,0.0,'',1000.0,1000.0,80.0,1,2,'open','',NULL);
INSERT INTO "requests" VALUES(2,'waste é','L2','D1',50.0,0.0,'',1000.0,1000.0,50.0,1,0,'cancelled','',NULL);
INSERT INTO "requests" VALUES(3,'cleanup-7','B2','B2',0.0,1000000.0,'cleanup',1000.0,1000.0,0.0,1,0,'open','','{"id": "7", "source": "J1", "target": "J2", "x": 380, "y": 0, "what": "a rock, between J1 and J2", "done": false}');
CREATE TABLE site (
    name TEXT NOT NULL,
    holder TEXT NOT NULL DEFAULT '',
    term INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 0  -- Rises with every change to any table.
);
INSERT INTO "site" VALUES('mine','a',1,6);
CREATE TABLE trucks (truck TEXT PRIMARY KEY, worked_s REAL NOT NULL);
INSERT INTO "trucks" VALUES('a',600.0);
CREATE INDEX requests_in_turn ON requests (state, wanted, priority DESC, created_s);
CREATE UNIQUE INDEX one_load_a_truck ON loads (truck) WHERE outcome IS NULL;
CREATE INDEX loads_of_requests ON loads (request);
COMMIT;
