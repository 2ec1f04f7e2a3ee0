-- Join
--   Table 0 ?a (3 rows)
--   Union
--     ?a ?b ?c
--     ?c ?b ?a
SELECT m1.c0, t5.c1, t5.c2 FROM (SELECT unnest(($1::bigint[])) AS c0) m1
JOIN LATERAL (SELECT t4.c0 AS c0, t4.c1 AS c1, t4.c2 AS c2 FROM (SELECT q2.k0 AS c0, q2.k1 AS c1, q2.k2 AS c2 FROM (
  SELECT k0, k1, k2, k3 FROM rosie.block_keys(($10::bigint[])[width_bucket(greatest(m1.c0, -1) - 1, ($11::bigint[])) + 1 : width_bucket(greatest(m1.c0, -1), ($11::bigint[])) + 1], greatest(m1.c0, -1))
  WHERE (k0, k1, k2, k3) NOT IN (SELECT unnest($2::bigint[]), unnest($4::bigint[]), unnest($6::bigint[]), unnest($8::bigint[]))
  UNION ALL SELECT ($3::bigint[])[i], ($5::bigint[])[i], ($7::bigint[])[i], ($9::bigint[])[i] FROM (SELECT generate_series(width_bucket(greatest(m1.c0, -1) - 1, ($3::bigint[])) + 1, width_bucket(greatest(m1.c0, -1), ($3::bigint[]))) AS i) others OFFSET 0) q2
WHERE q2.k0 = m1.c0 AND q2.k3 = $12::bigint
UNION ALL SELECT q3.k0 AS c0, q3.k1 AS c1, q3.k2 AS c2 FROM (
  SELECT k0, k1, k2, k3 FROM rosie.block_keys(($21::bigint[])[width_bucket(greatest(m1.c0, -1) - 1, ($22::bigint[])) + 1 : width_bucket(greatest(m1.c0, -1), ($22::bigint[])) + 1], greatest(m1.c0, -1))
  WHERE (k0, k1, k2, k3) NOT IN (SELECT unnest($13::bigint[]), unnest($15::bigint[]), unnest($17::bigint[]), unnest($19::bigint[]))
  UNION ALL SELECT ($14::bigint[])[i], ($16::bigint[])[i], ($18::bigint[])[i], ($20::bigint[])[i] FROM (SELECT generate_series(width_bucket(greatest(m1.c0, -1) - 1, ($14::bigint[])) + 1, width_bucket(greatest(m1.c0, -1), ($14::bigint[]))) AS i) others OFFSET 0) q3
WHERE q3.k0 = m1.c0 AND q3.k3 = $23::bigint) t4 OFFSET 0) t5 ON true

-- columns: [a b c]
-- $1: [30 -7 10]
-- $2: SPOG[] touched k0
-- $3: SPOG[] others k0
-- $4: SPOG[] touched k1
-- $5: SPOG[] others k1
-- $6: SPOG[] touched k2
-- $7: SPOG[] others k2
-- $8: SPOG[] touched k3
-- $9: SPOG[] others k3
-- $10: SPOG[] blocks
-- $11: SPOG[] fences k0
-- $12: 0
-- $13: OPSG[] touched k0
-- $14: OPSG[] others k0
-- $15: OPSG[] touched k1
-- $16: OPSG[] others k1
-- $17: OPSG[] touched k2
-- $18: OPSG[] others k2
-- $19: OPSG[] touched k3
-- $20: OPSG[] others k3
-- $21: OPSG[] blocks
-- $22: OPSG[] fences k0
-- $23: 0
