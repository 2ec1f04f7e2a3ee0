-- Join
--   ?a <10> ?b
--   ?c ?d <7> in ?b
SELECT t2.c0, t2.c1, q3.k2, q3.k1 FROM (SELECT DISTINCT q1.k1 AS c0, q1.k2 AS c1 FROM (
  SELECT k1, k2, k3 FROM rosie.block_keys(($8::bigint[]), $1::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($2::bigint[]), unnest($4::bigint[]), unnest($6::bigint[]))
  UNION ALL SELECT ($3::bigint[])[i], ($5::bigint[])[i], ($7::bigint[])[i] FROM (SELECT generate_series(1, cardinality($3::bigint[])) AS i) others OFFSET 0) q1
WHERE q1.k3 = ($9::bigint[])[width_bucket(q1.k3, ($9::bigint[]))]) t2
JOIN (
  SELECT k1, k2, k3 FROM rosie.block_keys(($17::bigint[]), $10::bigint)
  WHERE (k1, k2, k3) NOT IN (SELECT unnest($11::bigint[]), unnest($13::bigint[]), unnest($15::bigint[]))
  UNION ALL SELECT ($12::bigint[])[i], ($14::bigint[])[i], ($16::bigint[])[i] FROM (SELECT generate_series(1, cardinality($12::bigint[])) AS i) others OFFSET 0) q3 ON q3.k3 = t2.c1
WHERE q3.k3 <> 0 AND q3.k3 = $18::bigint

-- columns: [a b c d]
-- $1: 10
-- $2: PSOG[10] touched k1
-- $3: PSOG[10] others k1
-- $4: PSOG[10] touched k2
-- $5: PSOG[10] others k2
-- $6: PSOG[10] touched k3
-- $7: PSOG[10] others k3
-- $8: PSOG[10] blocks
-- $9: [4 5]
-- $10: 7
-- $11: OPSG[7] touched k1
-- $12: OPSG[7] others k1
-- $13: OPSG[7] touched k2
-- $14: OPSG[7] others k2
-- $15: OPSG[7] touched k3
-- $16: OPSG[7] others k3
-- $17: OPSG[7] blocks
-- $18: 6
