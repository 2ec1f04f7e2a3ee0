package server

import (
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/wait"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// The time between reports is a tenth of the request's age, within these bounds.
const minPause, maxPause = 20 * time.Millisecond, 500 * time.Millisecond

// progress reports on a request while it runs. Nothing can be sent once a call is cancelled, so the gateway has to
// know beforehand where the time went.
type progress[M any] struct {
	ctx     context.Context
	clock   wait.Clock
	started time.Time
	// report returns the message to send, or nil for none. News is whether the waits have changed since the last.
	report func(waits []*rosiev1.Wait, news bool) *M

	// mutex guards the stream too.
	mutex    sync.Mutex
	stream   func(*M) error
	timer    *time.Timer
	reported []wait.Total
	finished bool
}

// watch returns the context for a request, and its progress, which the caller finishes.
func watch[M any](ctx context.Context, stream func(*M) error, report func([]*rosiev1.Wait, bool) *M) (context.Context, *progress[M]) {
	p := &progress[M]{ctx: ctx, started: time.Now(), report: report, stream: stream}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.timer = time.AfterFunc(minPause, func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if p.sendReport() {
			p.timer.Reset(min(max(time.Since(p.started)/10, minPause), maxPause))
		}
	})
	return wait.With(ctx, p.clock.Begin), p
}

// sendReport needs the mutex. It returns whether more reports are wanted.
func (p *progress[M]) sendReport() bool {
	if p.finished || p.ctx.Err() != nil {
		return false
	}
	totals := p.clock.Totals()
	message := p.report(waitsOf(totals), !slices.Equal(totals, p.reported))
	p.reported = totals
	return message == nil || p.stream(message) == nil
}

// send sends one of the request's own messages.
func (p *progress[M]) send(message *M) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.stream(message)
}

// finish stops the reports, and returns the waits for the last message.
func (p *progress[M]) finish() []*rosiev1.Wait {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.finished = true
	p.timer.Stop()
	return waitsOf(p.clock.Totals())
}

// reportFailure sends a last report if there is an error, which it returns.
func (p *progress[M]) reportFailure(err error) error {
	if err != nil {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		p.sendReport()
	}
	return err
}

func waitsOf(totals []wait.Total) (waits []*rosiev1.Wait) {
	for _, total := range totals {
		waits = append(waits, &rosiev1.Wait{Kind: total.Kind, Duration: durationpb.New(total.Time)})
	}
	return waits
}
