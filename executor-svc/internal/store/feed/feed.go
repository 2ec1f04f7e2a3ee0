// Package feed tells watchers which asserted quads each commit removed and added.
//
// A small commit lists them in its entry of the log. A bulk commit does not, and writes nothing for the feed: its changes are
// worked out when they are asked for, by comparing the blocks of PSOG that it retired with those that it made. The sweep
// keeps both, with the log and the terms, for the time of retention.
//
// While a repository has watchers, one goroutine asks the server what is new and keeps the latest entries. A watcher that
// keeps up reads those. One that falls behind reads the log itself, a batch at a time, so it holds no more than a batch.
package feed

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/snapshot"
)

const (
	// pollInterval is how often the server is asked for the commits of other executors.
	pollInterval = 40 * time.Millisecond
	// maxRecent and maxRecentWeight bound the entries that are kept for watchers.
	maxRecent, maxRecentWeight = 512, 50_000
)

// Feed is the changes of one repository. It is safe for concurrent use, and does nothing while nobody watches.
type Feed struct {
	follower  *snapshot.Follower
	retention time.Duration

	mutex sync.Mutex
	// poller is nil while there are no watchers.
	poller   *poller
	watchers int
}

// New returns the feed of the server that a follower follows, which keeps changes for some time.
func New(follower *snapshot.Follower, retention time.Duration) *Feed {
	return &Feed{follower: follower, retention: retention}
}

// join counts a watcher in until it calls leave.
func (f *Feed) join() (_ *poller, leave func()) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.watchers++; f.poller == nil {
		ctx, stop := context.WithCancel(context.Background())
		f.poller = &poller{follower: f.follower, stop: stop, latest: &news{superseded: make(chan struct{})}}
		go f.poller.run(ctx)
	}
	return f.poller, func() {
		f.mutex.Lock()
		defer f.mutex.Unlock()
		if f.watchers--; f.watchers == 0 {
			f.poller.stop()
			f.poller = nil
		}
	}
}

// poller follows the server for all the watchers.
type poller struct {
	follower *snapshot.Follower
	stop     context.CancelFunc

	mutex  sync.Mutex
	latest *news
	// link is that of the latest news.
	link *log.Link
}

// news is what the poller knew at some time. It does not change.
type news struct {
	// head is the last commit, and terms knows the terms of its history.
	head  log.Position
	terms *snapshot.Reader
	// recent has the entries after the commit start, up to head.
	start  log.Position
	recent []*log.Entry
	// err is why the server could not be asked.
	err        error
	superseded chan struct{}
}

// after returns the entries that follow a commit, if that is a recent one.
func (n *news) after(p log.Position) (_ []*log.Entry, known bool) {
	skipped := p.Number - n.start.Number
	if p == n.start || skipped > 0 && skipped <= int64(len(n.recent)) && n.recent[skipped-1].Position == p {
		return n.recent[skipped:], true
	}
	return nil, false
}

func (p *poller) run(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.follower.Moved():
			p.update(nil)
		case <-ticker.C:
			_, err := p.follower.Sync(ctx)
			p.update(err)
		}
	}
}

func (p *poller) news() *news {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.latest
}

// update takes in what the follower has seen, or why it has failed, and wakes the watchers if that is new.
func (p *poller) update(err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	old, head := p.latest, p.follower.Seen()
	// A follower that has found its history lost is at no commit until it has asked again.
	if err == nil && (head.Number == 0 || head.Link == p.link && old.err == nil) {
		return
	}
	next := &news{head: head.Position, terms: p.follower.Reader(head.OnlyTerms(), snapshot.Draft{}), start: head.Position, err: err}
	if p.link != nil {
		next.start, next.recent = old.start, slices.Clone(old.recent)
		for link := p.link; link != head.Link; {
			link = link.Next()
			next.append(link.Entry)
		}
		next.trim()
	}
	next.superseded = make(chan struct{})
	p.latest, p.link = next, head.Link
	close(old.superseded)
}

// append adds an entry, and starts anew after it unless it follows the last one. Where the follower has missed commits or
// lost them, it has an entry without a position.
func (n *news) append(e *log.Entry) {
	if n.start.Number > 0 && e.Number == n.start.Number+int64(len(n.recent))+1 {
		n.recent = append(n.recent, e)
	} else {
		n.start, n.recent = e.Position, nil
	}
}

func (n *news) trim() {
	first, weight := len(n.recent), 0
	for ; first > 0 && len(n.recent)-first < maxRecent && weight < maxRecentWeight; first-- {
		weight += n.recent[first-1].Weight()
	}
	if first > 0 {
		n.start = n.recent[first-1].Position
		n.recent = slices.Delete(n.recent, 0, first)
	}
	if n.start.Number+int64(len(n.recent)) != n.head.Number {
		n.start, n.recent = n.head, nil
	}
}
