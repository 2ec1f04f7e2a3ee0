-- Join
--   Table 0 ?a (3 rows)
--   ?a <1000> ?b
--   ?b <1000> <5>
SELECT m1.c0, t3.c1 FROM (SELECT unnest(($1::bigint[])) AS c0) m1
JOIN LATERAL (SELECT q2.k1 AS c0, q2.k2 AS c1 FROM (
  SELECT k1, k2, k3 FROM rosie.block_keys(($9::bigint[])[width_bucket(greatest(m1.c0, -1) - 1, ($10::bigint[])) + 1 : width_bucket(greatest(m1.c0, -1), ($10::bigint[])) + 1], $2::bigint, greatest(m1.c0, -1))
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($3::bigint[]), unnest($5::bigint[]), unnest($7::bigint[]))
  UNION ALL SELECT ($4::bigint[])[i], ($6::bigint[])[i], ($8::bigint[])[i] FROM (SELECT generate_series(width_bucket(greatest(m1.c0, -1) - 1, ($4::bigint[])) + 1, width_bucket(greatest(m1.c0, -1), ($4::bigint[]))) AS i) others OFFSET 0) q2
WHERE q2.k1 = m1.c0 AND q2.k3 = $11::bigint OFFSET 0) t3 ON true
JOIN LATERAL (SELECT q4.k2 AS c0 FROM (
  SELECT k2, k3 FROM rosie.block_keys(($18::bigint[])[width_bucket(greatest(t3.c1, -1) - 1, ($19::bigint[])) + 1 : width_bucket(greatest(t3.c1, -1), ($19::bigint[])) + 1], $12::bigint, $13::bigint, greatest(t3.c1, -1))
  WHERE (k2, k3) NOT IN (SELECT unnest($14::bigint[]), unnest($16::bigint[]))
  UNION ALL SELECT ($15::bigint[])[i], ($17::bigint[])[i] FROM (SELECT generate_series(width_bucket(greatest(t3.c1, -1) - 1, ($15::bigint[])) + 1, width_bucket(greatest(t3.c1, -1), ($15::bigint[]))) AS i) others OFFSET 0) q4
WHERE q4.k2 = t3.c1 AND q4.k3 = $20::bigint OFFSET 0) t5 ON true

-- columns: [a b]
-- $1: [30 -7 10]
-- $2: 1000
-- $3: PSOG[1000] touched k1
-- $4: PSOG[1000] others k1
-- $5: PSOG[1000] touched k2
-- $6: PSOG[1000] others k2
-- $7: PSOG[1000] touched k3
-- $8: PSOG[1000] others k3
-- $9: PSOG[1000] blocks
-- $10: PSOG[1000] fences k1
-- $11: 0
-- $12: 1000
-- $13: 5
-- $14: POSG[1000 5] touched k2
-- $15: POSG[1000 5] others k2
-- $16: POSG[1000 5] touched k3
-- $17: POSG[1000 5] others k3
-- $18: POSG[1000 5] blocks
-- $19: POSG[1000 5] fences k2
-- $20: 0
