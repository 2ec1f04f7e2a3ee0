-- How SQL reads blocks. This file and triples.sql are one text/template, whose dot tells whether the store is sharded.
-- Bodies that name a table are in the standard's form, which is bound when it is created and needs no quoting.

CREATE OR REPLACE FUNCTION rosie.fail(code text, message text) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1 AS $$
BEGIN
    RAISE EXCEPTION USING ERRCODE = code, MESSAGE = message;
END $$;

-- Functions that run as the owner call this first. The setting "role" still names the caller there.
CREATE OR REPLACE FUNCTION rosie.check_reader() RETURNS boolean STABLE
RETURN coalesce((
    SELECT has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), c.oid, 'SELECT')
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_type t ON c.relnamespace = t.typnamespace
    WHERE c.relname = 'triples' AND t.oid = pg_typeof(NULL::rosie.fence)), false)
    OR rosie.fail('insufficient_privilege', 'permission denied for view triples');

{{if .Sharded}}
-- Citus runs no correlated subquery on a distributed table, but it does not look into functions. These wait a little for
-- what is missing, as the coordinator commits before the workers do. To return the table's own type would be a circular
-- dependency to Citus.
CREATE OR REPLACE FUNCTION rosie.fetch_block(wanted bigint) RETURNS TABLE (
    id bigint, base0 bigint, base1 bigint, base2 bigint, base3 bigint, size integer
    {{- range 4}}, short{{.}} smallint[], int{{.}} integer[], long{{.}} bigint[]{{end}})
LANGUAGE plpgsql STABLE ROWS 1 SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM check_reader();
    FOR attempt IN 0..9 LOOP
        RETURN QUERY SELECT * FROM quad_block b WHERE b.id = wanted;
        EXIT WHEN FOUND;
        PERFORM pg_sleep(0.002 * 2 ^ attempt);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION rosie.fetch_term(wanted bigint) RETURNS bytea
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    page bigint := wanted & ~127;
    place integer := (wanted & 127) + 1;
    bytes bytea;
BEGIN
    PERFORM check_reader();
    FOR attempt IN 0..9 LOOP
        SELECT terms[place] INTO bytes FROM term_page WHERE first = page;
        IF bytes = '' THEN
            SELECT term INTO bytes FROM long_term WHERE id = wanted;
        END IF;
        EXIT WHEN bytes IS NOT NULL;
        PERFORM pg_sleep(0.002 * 2 ^ attempt);
    END LOOP;
    RETURN bytes;
END $$;
{{end}}

-- How many rows of a block, from "skip" + 1 to "last", have at most a value in one column. The offset of that value is
-- cut to the array's type, as width_bucket would otherwise convert the whole array.
{{define "rank"}}CASE
            WHEN short{{.Column}} IS NOT NULL THEN CASE WHEN {{.Value}} - base{{.Column}} < -32768 THEN 0
                ELSE width_bucket(least({{.Value}} - base{{.Column}}, 32767)::smallint, {{template "slice" print "short" .Column}}) END
            WHEN int{{.Column}} IS NOT NULL THEN CASE WHEN {{.Value}} - base{{.Column}} < -2147483648 THEN 0
                ELSE width_bucket(least({{.Value}} - base{{.Column}}, 2147483647)::integer, {{template "slice" print "int" .Column}}) END
            WHEN long{{.Column}} IS NOT NULL THEN width_bucket({{.Value}} - base{{.Column}}, {{template "slice" print "long" .Column}})
            WHEN {{.Value}} >= base{{.Column}} THEN last - skip
            ELSE 0 END{{end}}

-- A slice is copied element by element, which for a whole block takes longer than all the rest of a probe.
{{define "slice"}}CASE WHEN last - skip = size THEN {{.}} ELSE {{.}}[skip + 1 : last] END{{end}}

-- The rows of the blocks that have the ids in "Search" in their first columns. Each level narrows the stretch by one
-- column, and OFFSET 0 keeps PostgreSQL from copying its expressions into the next.
{{define "stretch"}}{{if .Search}}SELECT size, {{.Carried}},
            skip + {{template "rank" .Below}} AS skip,
            skip + {{template "rank" .Through}} AS last
        FROM ({{template "stretch" .Inner}}) b OFFSET 0
{{- else}}SELECT b.*, 0 AS skip, b.size AS last
        FROM (SELECT unnest({{.Blocks}}) AS id) wanted
        LEFT JOIN LATERAL (SELECT * FROM {{if .Sharded}}rosie.fetch_block(wanted.id){{else}}rosie.quad_block WHERE id = wanted.id{{end}} OFFSET 0) b ON true
        WHERE b.id IS NOT NULL OR rosie.fail('data_corrupted', 'block ' || wanted.id || ' is missing')
{{- end}}{{end}}

-- The keys of some blocks that begin with some ids, none of which is below -1.
{{define "keys"}}SELECT
    {{- range $c := 4}}{{if $c}},{{end}}
        {{if lt $c (len $.Search)}}{{index $.Search $c}}{{else}}base{{$c}} + coalesce(short{{$c}}[i], int{{$c}}[i], long{{$c}}[i], 0){{end}} AS k{{$c}}
    {{- end}}
    FROM (SELECT {{.Carried}}, generate_series(skip + 1, last) AS i FROM ({{template "stretch" .}}) b) b{{end}}

-- Package sqlgen calls these, and PostgreSQL inlines them.
CREATE OR REPLACE FUNCTION rosie.block_keys(blocks bigint[])
RETURNS TABLE (k0 bigint, k1 bigint, k2 bigint, k3 bigint) STABLE BEGIN ATOMIC
    {{template "keys" .Keys "blocks"}};
END;

CREATE OR REPLACE FUNCTION rosie.block_keys(blocks bigint[], id0 bigint)
RETURNS TABLE (k0 bigint, k1 bigint, k2 bigint, k3 bigint) STABLE BEGIN ATOMIC
    {{template "keys" .Keys "blocks" "id0"}};
END;

CREATE OR REPLACE FUNCTION rosie.block_keys(blocks bigint[], id0 bigint, id1 bigint)
RETURNS TABLE (k0 bigint, k1 bigint, k2 bigint, k3 bigint) STABLE BEGIN ATOMIC
    {{template "keys" .Keys "blocks" "id0" "id1"}};
END;

CREATE OR REPLACE FUNCTION rosie.block_keys(blocks bigint[], id0 bigint, id1 bigint, id2 bigint)
RETURNS TABLE (k0 bigint, k1 bigint, k2 bigint, k3 bigint) STABLE BEGIN ATOMIC
    {{template "keys" .Keys "blocks" "id0" "id1" "id2"}};
END;
