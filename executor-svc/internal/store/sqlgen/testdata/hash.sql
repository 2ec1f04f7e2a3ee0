-- Join
--   ?a <1000> ?b
--   ?b <2000> ?c
SELECT q1.k1, q1.k2, q2.k2 FROM (
  SELECT k1, k2, k3 FROM rosie.block_keys(($8::bigint[]), $1::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($2::bigint[]), unnest($4::bigint[]), unnest($6::bigint[]))
  UNION ALL SELECT ($3::bigint[])[i], ($5::bigint[])[i], ($7::bigint[])[i] FROM (SELECT generate_series(1, cardinality($3::bigint[])) AS i) others OFFSET 0) q1
JOIN (
  SELECT k1, k2, k3 FROM rosie.block_keys(($17::bigint[]), $10::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($11::bigint[]), unnest($13::bigint[]), unnest($15::bigint[]))
  UNION ALL SELECT ($12::bigint[])[i], ($14::bigint[])[i], ($16::bigint[])[i] FROM (SELECT generate_series(1, cardinality($12::bigint[])) AS i) others OFFSET 0) q2 ON q2.k1 = q1.k2
WHERE q1.k3 = $9::bigint AND q2.k3 = $18::bigint

-- columns: [a b c]
-- $1: 1000
-- $2: PSOG[1000] touched k1
-- $3: PSOG[1000] others k1
-- $4: PSOG[1000] touched k2
-- $5: PSOG[1000] others k2
-- $6: PSOG[1000] touched k3
-- $7: PSOG[1000] others k3
-- $8: PSOG[1000] blocks
-- $9: 0
-- $10: 2000
-- $11: PSOG[2000] touched k1
-- $12: PSOG[2000] others k1
-- $13: PSOG[2000] touched k2
-- $14: PSOG[2000] others k2
-- $15: PSOG[2000] touched k3
-- $16: PSOG[2000] others k3
-- $17: PSOG[2000] blocks
-- $18: 0
