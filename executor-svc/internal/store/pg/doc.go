// Package pg holds the connections to a PostgreSQL primary and its standbys. It knows no table and no schema, so many
// repositories may share a [Cluster]. Every statement that it is given must name its schema.
//
// There are two ways to run a transaction on a [Server], and a [Tx] describes it to both.
//
//	err := cluster.Primary().Transact(ctx, pg.Tx{Prelude: []string{`LOCK TABLE r.commit_lock`}}, func(conn *pgx.Conn) error {
//		_, err := pg.Copy(ctx, conn, `COPY r.block FROM STDIN (FORMAT binary)`, blocks)
//		return err
//	})
//
// gives a pgx connection, and takes a round trip for each statement. A [Wire] sends all that was queued at once, so
// this whole transaction takes one:
//
//	wire, err := server.Begin(ctx, pg.Tx{ReadOnly: true})
//	...
//	defer wire.Close()
//	wire.Queue(`SELECT data FROM r.block WHERE id = ANY ($1::bigint[])`, ids)
//	wire.Queue(`COMMIT`)
//	_, err = wire.Exchange(func(row [][]byte) { ... })
//
// [Cluster.Read] chooses the server for a query, and tries another if that one fails.
//
// Nothing counts on a session, as a pooler may run each transaction in another. When a context ends, its statement is
// cancelled on the server, and its deadline is the statement's timeout too. [Classify] turns an error into a fault for the
// caller. Work in the background runs under [Cluster.Poll], and an answer that is streamed under [Deliver].
package pg
