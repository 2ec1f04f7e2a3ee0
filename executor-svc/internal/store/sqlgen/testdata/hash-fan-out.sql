-- Join
--   Table 0 ?a (3 rows)
--   ?b <5000> ?a
--   ?b <2000> ?c
SELECT m1.c0, t3.c0, q4.k2 FROM (SELECT unnest(($1::bigint[])) AS c0) m1
JOIN LATERAL (SELECT q2.k2 AS c0, q2.k1 AS c1 FROM (
  SELECT k1, k2, k3 FROM rosie.block_keys(($9::bigint[])[width_bucket(greatest(m1.c0, -1) - 1, ($10::bigint[])) + 1 : width_bucket(greatest(m1.c0, -1), ($10::bigint[])) + 1], $2::bigint, greatest(m1.c0, -1))
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($3::bigint[]), unnest($5::bigint[]), unnest($7::bigint[]))
  UNION ALL SELECT ($4::bigint[])[i], ($6::bigint[])[i], ($8::bigint[])[i] FROM (SELECT generate_series(width_bucket(greatest(m1.c0, -1) - 1, ($4::bigint[])) + 1, width_bucket(greatest(m1.c0, -1), ($4::bigint[]))) AS i) others OFFSET 0) q2
WHERE q2.k1 = m1.c0 AND q2.k3 = $11::bigint OFFSET 0) t3 ON true
JOIN (
  SELECT k1, k2, k3 FROM rosie.block_keys(($19::bigint[]), $12::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($13::bigint[]), unnest($15::bigint[]), unnest($17::bigint[]))
  UNION ALL SELECT ($14::bigint[])[i], ($16::bigint[])[i], ($18::bigint[])[i] FROM (SELECT generate_series(1, cardinality($14::bigint[])) AS i) others OFFSET 0) q4 ON q4.k1 = t3.c0
WHERE q4.k3 = $20::bigint

-- columns: [a b c]
-- $1: [30 -7 10]
-- $2: 5000
-- $3: POSG[5000] touched k1
-- $4: POSG[5000] others k1
-- $5: POSG[5000] touched k2
-- $6: POSG[5000] others k2
-- $7: POSG[5000] touched k3
-- $8: POSG[5000] others k3
-- $9: POSG[5000] blocks
-- $10: POSG[5000] fences k1
-- $11: 0
-- $12: 2000
-- $13: PSOG[2000] touched k1
-- $14: PSOG[2000] others k1
-- $15: PSOG[2000] touched k2
-- $16: PSOG[2000] others k2
-- $17: PSOG[2000] touched k3
-- $18: PSOG[2000] others k3
-- $19: PSOG[2000] blocks
-- $20: 0
