package db

import (
	"io"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/pg"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/schema"
)

// Copier copies rows into a table, one batch while the next is made. It is for one goroutine.
type Copier struct {
	// Rows is for the caller to append to, in the binary format of COPY.
	Rows []byte

	conn  *Conn
	sql   string
	spare []byte
	// sent gives the outcome of the batch that is under way, if one is.
	sent chan error
}

// CopyTo returns a copier for a table, which may be followed by a list of columns. The caller ends with Flush or Wait.
func (c *Conn) CopyTo(table string) *Copier {
	return &Copier{conn: c, sql: c.schema.Qualify(`COPY ` + table + ` FROM STDIN (FORMAT binary)`)}
}

// Pace sends the rows if there are enough.
func (c *Copier) Pace() error {
	if len(c.Rows) < 2<<20 {
		return nil
	}
	return c.send()
}

// Flush returns when the table has all rows.
func (c *Copier) Flush() error {
	if err := c.send(); err != nil {
		return err
	}
	return c.Wait()
}

// Wait returns when no batch is under way.
func (c *Copier) Wait() (err error) {
	if c.sent != nil {
		err, c.sent = <-c.sent, nil
	}
	return err
}

func (c *Copier) send() error {
	if err := c.Wait(); err != nil || len(c.Rows) == 0 {
		return err
	}
	rows, sent := c.Rows, make(chan error, 1)
	c.Rows, c.spare, c.sent = c.spare[:0], rows, sent
	go func() {
		c.conn.mutex.Lock()
		defer c.conn.mutex.Unlock()
		c.conn.copied = true
		_, err := pg.Copy(c.conn.ctx, c.conn.conn, c.sql, func(out []byte) ([]byte, error) { return append(out, rows...), io.EOF })
		sent <- c.conn.withCause(pg.Classify(err))
	}()
	return nil
}

// enlistShards makes the commit of what was copied atomic on Citus. No batch may be under way.
func (c *Conn) enlistShards() error {
	if !c.copied {
		return nil
	}
	var statements []Statement
	for _, sql := range schema.EnlistShards() {
		statements = append(statements, SQL(sql))
	}
	return c.Query(c.ctx, statements...)
}
