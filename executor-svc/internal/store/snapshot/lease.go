package snapshot

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/db"
)

// Leases keeps what slow readers need from being swept.
type Leases struct {
	// Primary has the leases, also for readers of a standby.
	Primary *db.DB
	// Grace is how long anything stays after it has become obsolete. A reader that is done well within it needs no lease.
	Grace time.Duration
}

// Hold keeps the state after a commit, which was the latest a moment ago, until release is called.
func (l *Leases) Hold(number int64) (release func()) {
	released := make(chan struct{})
	slow := time.AfterFunc(l.Grace/5, func() { l.renew(number, released) })
	return func() {
		slow.Stop()
		close(released)
	}
}

func (l *Leases) renew(number int64, released <-chan struct{}) {
	id, term := rand.Int64(), 4*l.Grace
	run := func(statement db.Statement) error {
		ctx, cancel := context.WithTimeout(context.Background(), l.Grace)
		defer cancel()
		return l.Primary.Exec(ctx, statement)
	}
	for warned := false; ; {
		// On a read-only server the reader takes its chance.
		err := run(db.SQL(`INSERT INTO rosie.lease VALUES ($1::bigint, clock_timestamp() + $2::float8 * interval '1s', $3::bigint)
			ON CONFLICT (id) DO UPDATE SET expires = excluded.expires`, id, term.Seconds(), number))
		pause := l.Grace
		if err != nil {
			if pause /= 5; !warned {
				slog.Info("a slow request has no lease on its snapshot, and fails if what it needs is swept", "error", err)
			}
			warned = true
		}
		select {
		case <-time.After(pause):
		case <-released:
			_ = run(db.SQL(`DELETE FROM rosie.lease WHERE id = $1::bigint`, id)) // It expires otherwise.
			return
		}
	}
}
