-- Times are milliseconds since 1970 in UTC; an interval includes its start and not its stop.
-- Blobs of numbers are little-endian.

-- 'head' of the chain, the last 'pruned' block of readings, the block up to which they are 'sealed', and the
-- 'checksums' of what is not in the chain yet.
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

-- Every site file that anything was computed with, as JSON, and the revision of the method that computed with it.
CREATE TABLE configs (
    id INTEGER PRIMARY KEY,
    digest TEXT NOT NULL,
    data TEXT NOT NULL,
    revision INTEGER NOT NULL,
    UNIQUE (digest, revision)
);

-- The hash chain. A note is JSON, and names the revision of the method unless that is format 1's.
-- Records of the kinds 'hour', 'correction' and 'settlement' have entries. The latest 'hour' or 'correction' of an
-- hour holds its totals, but for the entries that a later 'settlement' replaces.
-- 'config' puts a configuration in force, and 'events' seals a run of events. Any other kind keeps all in its note,
-- so that an agreed amount or an issued statement needs no table of its own. 'reopening' announces that a past hour
-- has rows in open_hours, and 'tampering' that a commit found the checksums wrong.
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    stored INTEGER NOT NULL,
    note TEXT NOT NULL,
    previous TEXT NOT NULL,
    hash TEXT NOT NULL
);
CREATE INDEX hour_records ON records (start) WHERE kind IN ('hour', 'correction', 'settlement');
CREATE INDEX other_records ON records (kind) WHERE kind NOT IN ('hour', 'correction', 'settlement');

-- A node or circuit with the names of its fields, as a JSON list. The sections that begin with 'memory' hold no totals,
-- but what the follower of a counter knew at the end of the hour.
CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    section TEXT NOT NULL,
    name TEXT NOT NULL,
    fields TEXT NOT NULL,
    UNIQUE (section, name, fields)
);

-- One float64 for each field of the series.
CREATE TABLE entries (
    record INTEGER NOT NULL,
    series INTEGER NOT NULL,
    totals BLOB NOT NULL,
    PRIMARY KEY (record, series)
) WITHOUT ROWID;

-- JSON lists that many rows share: the columns of readings, or the series of an open hour.
CREATE TABLE layouts (id INTEGER PRIMARY KEY, items TEXT NOT NULL UNIQUE);

-- What has been booked and is not yet in a record: the fields of the layout's series, one after another.
CREATE TABLE open_hours (
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    layout INTEGER NOT NULL,
    totals BLOB NOT NULL,
    UNIQUE (start, layout)
);

-- Blocks of samples that cover start to stop without a gap. Blocks never overlap.
-- A row of changes holds only the readings that differ from the sample before. Its `numbers` are cells of 13 bytes:
-- the uint32 sample * columns + column, the uint8 quality and the float64 value. Its width is 0.
-- A fresh one goes on from a sample of NaN, whose quality is the one byte of `quality`, or else 16.
-- A sealed row holds adjoining blocks of any sizes. Its width is 0. Its `numbers` are groups of columns, each as
-- compression.py writes it. Its `durations` are a zlib stream of int64: start, restart, the number of columns, the
-- columns in a group; the length of each group; the CRC-32 of each; the samples in each block; the lengths of the runs
-- of samples with one duration; and those durations.
CREATE TABLE readings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    stored INTEGER NOT NULL,
    config INTEGER NOT NULL,
    layout INTEGER NOT NULL,
    replayed INTEGER NOT NULL,
    restart INTEGER NOT NULL,
    samples INTEGER NOT NULL,
    width INTEGER NOT NULL, -- bytes of a number: 4 where float32 holds them all exactly, else 8
    durations BLOB,         -- int64 by sample; NULL if all are equal
    quality BLOB,           -- uint8 by sample and column; NULL if all are good
    numbers BLOB NOT NULL,  -- by sample and column
    packing INTEGER NOT NULL DEFAULT 0, -- 0: dense, as above; 1: changes from the row before; 2: fresh changes; 3: sealed
    blocks INTEGER NOT NULL DEFAULT 1   -- how many ids, up to its own, the row stands for; equal blocks, unless sealed
);
CREATE INDEX readings_by_time ON readings (start);

-- Readings that were taken under a wrong clock. They are put back if the withdrawal proves wrong, and never pruned.
CREATE TABLE withdrawn_readings AS SELECT * FROM readings WHERE 0;

-- All time that has been recorded, which outlasts the readings.
CREATE TABLE spans (start INTEGER PRIMARY KEY, stop INTEGER NOT NULL);

-- What happened, and what operators did. `details` holds the values as JSON, and `text` the English wording.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    code TEXT NOT NULL,
    text TEXT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time);
CREATE INDEX events_by_subject ON events (kind, subject, time);

-- Room for the sums of whole months. They only save time: each follows from the chain up to the record `through`.
CREATE TABLE month_sums (
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    series INTEGER NOT NULL,
    through INTEGER NOT NULL,
    totals BLOB NOT NULL,
    PRIMARY KEY (start, stop, series)
) WITHOUT ROWID;

-- The nodes and circuits whose totals wait for a later reading, and the time from which they do.
CREATE TABLE unsettled (
    section TEXT NOT NULL,
    name TEXT NOT NULL,
    since INTEGER NOT NULL,
    is_open INTEGER NOT NULL, -- 0 if only the last sample waits, as it always does
    PRIMARY KEY (section, name)
) WITHOUT ROWID;

-- How far each sink has got, as JSON.
CREATE TABLE cursors (sink TEXT PRIMARY KEY, position TEXT NOT NULL) WITHOUT ROWID;
