-- A compact copy of the quads of each large predicate, by subject and by object. See blocks.go.
-- Low and high are two ids each. The blocks of one predicate and order leave no gap between them.
-- Data is NULL in a block that waits to be packed, and empty in one that has too many quads to be.
CREATE TABLE rosie.block (
    p bigint NOT NULL,
    by_object boolean NOT NULL,
    low uuid NOT NULL,
    high uuid NOT NULL,
    data bytea,
    PRIMARY KEY (p, by_object, high)
) WITH (toast_tuple_target = 8160, autovacuum_vacuum_scale_factor = 0.05);
ALTER TABLE rosie.block ALTER data SET STORAGE EXTERNAL, ALTER data SET STATISTICS 0;
CREATE INDEX block_void ON rosie.block (p, by_object, high) WHERE data IS NULL;

-- The subjects and objects of the quads that changed, or NULL where any may have.
ALTER TABLE rosie.change ADD subjects bigint[], ADD objects bigint[];
ALTER TABLE rosie.change ALTER subjects SET STORAGE EXTERNAL, ALTER objects SET STORAGE EXTERNAL,
    ALTER subjects SET STATISTICS 0, ALTER objects SET STATISTICS 0;
CREATE INDEX change_p ON rosie.change (p);

-- To shorten a table, a vacuum takes a lock that stops readers, and on a standby cancels them.
ALTER TABLE rosie.quad SET (vacuum_truncate = false);
ALTER TABLE rosie.receipt SET (vacuum_truncate = false);
ALTER TABLE rosie.term SET (vacuum_truncate = false, toast.vacuum_truncate = false);
ALTER TABLE rosie.block SET (vacuum_truncate = false, toast.vacuum_truncate = false);
ALTER TABLE rosie.change SET (vacuum_truncate = false, toast.vacuum_truncate = false);

-- A range of values is read from the index alone.
DROP INDEX rosie.term_by_value;
CREATE INDEX term_by_value ON rosie.term (class, approx) INCLUDE (id) WHERE class IS NOT NULL;

-- Measuring a predicate again gives it its blocks.
UPDATE rosie.predicate SET changed = measured;
INSERT INTO rosie.change SELECT p, 0, 0 FROM rosie.predicate LIMIT 1;
