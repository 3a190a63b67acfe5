-- Times are milliseconds since 1970 in UTC; an interval includes its start and not its stop.
-- Blobs of numbers are little-endian.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

-- Every site file that anything was computed with, as JSON.
CREATE TABLE configs (id INTEGER PRIMARY KEY, digest TEXT NOT NULL UNIQUE, data TEXT NOT NULL);

-- The hash chain. Of the records for one hour, the latest holds its totals.
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL CHECK (kind IN ('config', 'hour', 'correction')),
    start INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    stored INTEGER NOT NULL,
    note TEXT NOT NULL,
    previous TEXT NOT NULL,
    hash TEXT NOT NULL
);
CREATE INDEX hour_records ON records (start) WHERE kind != 'config';
CREATE INDEX config_records ON records (start) WHERE kind = 'config';

-- A node or circuit with the names of its fields, as a JSON list.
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
    numbers BLOB NOT NULL   -- by sample and column
);
CREATE INDEX readings_by_time ON readings (start);

-- All time that has been recorded, which outlasts the readings.
CREATE TABLE spans (start INTEGER PRIMARY KEY, stop INTEGER NOT NULL);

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

-- How far each sink has got, as JSON.
CREATE TABLE cursors (sink TEXT PRIMARY KEY, position TEXT NOT NULL) WITHOUT ROWID;
