-- Join
--   ?a <1000> ?b
--   ?b <10> ?c
SELECT t3.c0, q1.k1, q1.k2 FROM (
  SELECT k1, k2, k3 FROM rosie.block_keys(($8::bigint[]), $1::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($2::bigint[]), unnest($4::bigint[]), unnest($6::bigint[]))
  UNION ALL SELECT ($3::bigint[])[i], ($5::bigint[])[i], ($7::bigint[])[i] FROM (SELECT generate_series(1, cardinality($3::bigint[])) AS i) others OFFSET 0) q1
JOIN LATERAL (SELECT q2.k2 AS c0, q2.k1 AS c1 FROM (
  SELECT k1, k2, k3 FROM rosie.block_keys(($17::bigint[])[width_bucket(greatest(q1.k1, -1) - 1, ($18::bigint[])) + 1 : width_bucket(greatest(q1.k1, -1), ($18::bigint[])) + 1], $10::bigint, greatest(q1.k1, -1))
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($11::bigint[]), unnest($13::bigint[]), unnest($15::bigint[]))
  UNION ALL SELECT ($12::bigint[])[i], ($14::bigint[])[i], ($16::bigint[])[i] FROM (SELECT generate_series(width_bucket(greatest(q1.k1, -1) - 1, ($12::bigint[])) + 1, width_bucket(greatest(q1.k1, -1), ($12::bigint[]))) AS i) others OFFSET 0) q2
WHERE q2.k1 = q1.k1 AND q2.k3 = $19::bigint OFFSET 0) t3 ON true
WHERE q1.k3 = $9::bigint

-- columns: [a b c]
-- $1: 10
-- $2: PSOG[10] touched k1
-- $3: PSOG[10] others k1
-- $4: PSOG[10] touched k2
-- $5: PSOG[10] others k2
-- $6: PSOG[10] touched k3
-- $7: PSOG[10] others k3
-- $8: PSOG[10] blocks
-- $9: 0
-- $10: 1000
-- $11: POSG[1000] touched k1
-- $12: POSG[1000] others k1
-- $13: POSG[1000] touched k2
-- $14: POSG[1000] others k2
-- $15: POSG[1000] touched k3
-- $16: POSG[1000] others k3
-- $17: POSG[1000] blocks
-- $18: POSG[1000] fences k1
-- $19: 0
