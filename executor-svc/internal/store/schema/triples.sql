-- The view triples, which docs/sql.md describes. It names its tables itself, as a function would read them with the
-- rights of the caller. Users' views depend on it, so it is only ever replaced, with the same columns, and never dropped.

-- Most of the log is kept only for the change feed. With a list of numbers, plans do not depend on how much that is.
CREATE OR REPLACE VIEW rosie.unmerged_log AS
SELECT * FROM rosie.log WHERE number = ANY (ARRAY(
    SELECT generate_series(merged + 1, number) FROM (SELECT merged, number FROM rosie.commit ORDER BY number DESC LIMIT 1) latest));

-- The quads that the log has changed. The last entry that names one decides.
{{define "changes"}}SELECT DISTINCT ON (q.s, q.p, q.o, q.g) q.s, q.p, q.o, q.g, q.place > l.removals AS added
        FROM rosie.unmerged_log l, unnest(l.s, l.p, l.o, l.g) WITH ORDINALITY q (s, p, o, g, place)
        {{if .}}WHERE {{.}} = ANY (l.s) AND q.s = {{.}}{{end}}
        ORDER BY q.s, q.p, q.o, q.g, l.number DESC{{end}}

-- Going through arrays hides how many they are, so that NOT IN always builds a hash table.
{{define "touched"}}SELECT unnest(array_agg(s)), unnest(array_agg(p)), unnest(array_agg(o)), unnest(array_agg(g))
        FROM ({{template "changes" .}}) c{{end}}

-- The terms that are not yet in pages, in a form that can be searched by id.
CREATE OR REPLACE VIEW rosie.unmerged_terms AS
SELECT jsonb_object_agg(t.id, encode(t.term, 'base64')) AS terms
FROM rosie.unmerged_log l, unnest(l.term_ids, l.terms) t (id, term);

-- The term of an id in the dictionary. One that is missing is an error, as NULL would make rows vanish.
{{define "term"}}coalesce(
    {{- if .Sharded}}{{template "unmerged" .}}, rosie.fetch_term({{.ID}})
    {{- else}}(
            SELECT coalesce(nullif(terms[({{.ID}} & 127) + 1], ''), (SELECT term FROM rosie.long_term WHERE id = {{.ID}}))
            FROM rosie.term_page WHERE first = {{.ID}} & ~127), {{template "unmerged" .}}
    {{- end}},
        CASE WHEN rosie.fail('data_corrupted', 'term ' || {{.ID}} || ' is missing') THEN ''::bytea END){{end}}
{{define "unmerged"}}decode((SELECT terms FROM rosie.unmerged_terms) ->> {{.ID}}::text, 'base64'){{end}}

-- The view's columns, for a relation q with the ids s, o and g and the text predicate. Each looks up its own term, so
-- that a query pays only for those that it uses.
{{define "columns"}}
    CASE WHEN q.g <> 0 THEN rosie.term_text({{template "term" .Term "q.g"}}) END AS graph,
    rosie.term_text({{template "term" .Term "q.s"}}) AS subject,
    q.predicate,
    CASE WHEN q.o >> 59 > 5 THEN rosie.inline_text(q.o)
        WHEN q.o >> 59 = 2 THEN rosie.term_ntriples({{template "term" .Term "q.o"}})
        ELSE rosie.term_text({{template "term" .Term "q.o"}}) END AS object,
    CASE q.o >> 59 WHEN 0 THEN 'iri' WHEN 1 THEN 'blank' WHEN 2 THEN 'triple' ELSE 'literal' END AS kind,
    CASE WHEN q.o >> 59 > 5 THEN rosie.inline_datatype(q.o)
        WHEN q.o >> 59 = 5 THEN rosie.term_tag({{template "term" .Term "q.o"}})
        WHEN q.o >> 59 = 4 THEN 'http://www.w3.org/1999/02/22-rdf-syntax-ns#'
            || CASE WHEN strpos(rosie.term_tag({{template "term" .Term "q.o"}}), '--') > 0 THEN 'dirLangString' ELSE 'langString' END
        WHEN q.o >> 59 = 3 THEN 'http://www.w3.org/2001/XMLSchema#string' END AS datatype,
    CASE WHEN q.o >> 59 = 4 THEN split_part(rosie.term_tag({{template "term" .Term "q.o"}}), '--', 1) END AS language,
    CASE WHEN q.o >> 59 = 4 THEN nullif(split_part(rosie.term_tag({{template "term" .Term "q.o"}}), '--', 2), '') END AS direction{{end}}

-- The live blocks of an order that may hold the keys which begin with an id: the last that starts below it, and those
-- that start with it.
{{define "blocks"}}ARRAY(
            (SELECT block FROM rosie.fence WHERE died IS NULL AND ord = {{.Order}} AND low0 < {{.ID}}
                ORDER BY low0 DESC, low1 DESC, low2 DESC, low3 DESC LIMIT 1)
            UNION ALL SELECT block FROM rosie.fence WHERE died IS NULL AND ord = {{.Order}} AND low0 = {{.ID}}){{end}}

-- It goes through the predicates and then through the blocks of each, so a condition on the predicate spares the others.
-- Only a block whose fences differ in the predicate has to be read to find them. The LIMIT is none: it lowers the estimate,
-- which would otherwise make PostgreSQL compile even a small query to machine code.
CREATE OR REPLACE VIEW rosie.triples AS
SELECT {{template "columns" .}}
FROM (
    SELECT p.predicate, k.k1 AS s, k.k2 AS o, k.k3 AS g
    FROM (
        SELECT ids.p, rosie.term_text({{template "term" .Term "ids.p"}}) AS predicate
        FROM (SELECT unnest(ARRAY(
            SELECT low0 FROM rosie.fence WHERE died IS NULL AND ord = 0 AND low0 = high0 AND size > 0
            UNION SELECT k0 FROM ({{template "keys" .Keys "ARRAY(SELECT block FROM rosie.fence WHERE died IS NULL AND ord = 0 AND low0 <> high0)"}}) k
        )) AS p) ids OFFSET 0) p,
        LATERAL ({{template "keys" .Keys (render "blocks" (.InOrder 0 "p.p")) "p.p"}} LIMIT (SELECT NULL::bigint)) k
    WHERE (k.k1, k.k0, k.k2, k.k3) NOT IN ({{template "touched" ""}})
    UNION ALL
    SELECT rosie.term_text({{template "term" .Term "c.p"}}), c.s, c.o, c.g FROM ({{template "changes" ""}}) c WHERE c.added
) q;

CREATE OR REPLACE FUNCTION rosie.triples_about(subject text) RETURNS SETOF rosie.triples
STABLE STRICT ROWS 10 SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off BEGIN ATOMIC
    SELECT rosie.check_reader();
    SELECT {{template "columns" .}}
    FROM (SELECT convert_to(CASE WHEN starts_with($1, '_:') THEN '_' || substr($1, 3) ELSE '<' || $1 END, 'UTF8') AS term) asked,
    LATERAL (SELECT ('x' || encode(substr(sha256(asked.term), 1, 5), 'hex'))::bit(40)::bigint AS hash OFFSET 0) h,
    LATERAL (
        SELECT k1 AS id FROM ({{template "keys" .Keys (render "blocks" (.InOrder 5 "h.hash")) "h.hash"}}) k
        UNION SELECT t.id FROM rosie.unmerged_log l, unnest(l.term_ids, l.term_hashes) t (id, hash)
        WHERE h.hash = ANY (l.term_hashes) AND t.hash = h.hash OFFSET 0) candidate,
    LATERAL (
        SELECT ids.*, rosie.term_text({{template "term" .Term "ids.p"}}) AS predicate
        FROM (
            SELECT k0 AS s, k1 AS p, k2 AS o, k3 AS g
            FROM ({{template "keys" .Keys (render "blocks" (.InOrder 2 "candidate.id")) "candidate.id"}}) k
            WHERE (k0, k1, k2, k3) NOT IN ({{template "touched" "candidate.id"}})
            UNION ALL SELECT s, p, o, g FROM ({{template "changes" "candidate.id"}}) c WHERE added) ids OFFSET 0) q
    WHERE asked.term = {{template "term" .Term "candidate.id"}};
END;
