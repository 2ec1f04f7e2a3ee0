-- Join
--   Table 0 ?a (3 rows)
--   ?a <1000> ?b
SELECT m1.c0, q2.k2 FROM (SELECT unnest(($1::bigint[])) AS c0) m1
JOIN (
  SELECT k1, k2, k3 FROM rosie.block_keys(($9::bigint[]), $2::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($3::bigint[]), unnest($5::bigint[]), unnest($7::bigint[]))
  UNION ALL SELECT ($4::bigint[])[i], ($6::bigint[])[i], ($8::bigint[])[i] FROM (SELECT generate_series(1, cardinality($4::bigint[])) AS i) others OFFSET 0) q2 ON q2.k1 = m1.c0
WHERE q2.k3 = $10::bigint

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
-- $10: 0
