-- "rosie." stands for the configured schema.

CREATE SEQUENCE rosie.term_id;

-- Fixed-width columns come first, so that they are read without padding or a look at the term.
CREATE TABLE rosie.term (
    id bigint NOT NULL,
    hash uuid NOT NULL,
    approx float8,
    class smallint,
    exact numeric,
    term bytea NOT NULL,
    CONSTRAINT term_by_id PRIMARY KEY (id),
    CONSTRAINT term_by_hash UNIQUE (hash)
) WITH (
    autovacuum_vacuum_scale_factor = 0.02,
    autovacuum_vacuum_insert_scale_factor = 0.01,
    autovacuum_analyze_scale_factor = 0.05
);
CREATE INDEX term_by_value ON rosie.term (class, approx) WHERE class IS NOT NULL;
ALTER TABLE rosie.term ALTER term SET STATISTICS 0, ALTER hash SET STATISTICS 0;

-- Index-only scans need the visibility map, which only a vacuum sets.
CREATE TABLE rosie.quad (
    p bigint NOT NULL,
    s bigint NOT NULL,
    o bigint NOT NULL,
    g bigint NOT NULL
) WITH (
    autovacuum_vacuum_scale_factor = 0.01,
    autovacuum_vacuum_insert_scale_factor = 0.005,
    autovacuum_analyze_scale_factor = 0.05
);
CREATE UNIQUE INDEX quad_psog ON rosie.quad (p, s, o, g) WITH (fillfactor = 95);
CREATE INDEX quad_posg ON rosie.quad (p, o, s, g) WITH (fillfactor = 95, deduplicate_items = off);
CREATE INDEX quad_s ON rosie.quad (s);
CREATE INDEX quad_o ON rosie.quad (o);
CREATE INDEX quad_g ON rosie.quad (g) WHERE g <> 0;

-- A transaction that removes terms changes the epoch.
CREATE TABLE rosie.meta (epoch uuid NOT NULL);
INSERT INTO rosie.meta VALUES (gen_random_uuid());

-- These are only ever locked. Unlike an advisory lock, LOCK TABLE can precede the transaction's snapshot.
CREATE TABLE rosie.write_lock ();
CREATE TABLE rosie.statistics_lock ();

-- Writers only append here, so they share no row. Net is quads added less quads removed; changed is their sum.
CREATE TABLE rosie.change (
    p bigint NOT NULL,
    net bigint NOT NULL,
    changed bigint NOT NULL
);

-- Quads is exact once the rows of change are added. Figures date from when there were "measured" quads.
CREATE TABLE rosie.predicate (
    p bigint PRIMARY KEY,
    quads bigint NOT NULL,
    changed bigint NOT NULL,
    measured bigint NOT NULL,
    figures text
);
CREATE INDEX predicate_stale ON rosie.predicate (p) WHERE changed * 10 >= measured;

-- One row, for the figures of the whole store. The revision rises whenever any figures are written.
CREATE TABLE rosie.statistics (
    revision bigint NOT NULL,
    changed bigint NOT NULL,
    measured bigint NOT NULL,
    figures text NOT NULL
);
INSERT INTO rosie.statistics VALUES (0, 0, 0, '{}');
