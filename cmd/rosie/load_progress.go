package main

import (
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
)

// loadProgress counts the bytes written to it, and shows them as a bar on a terminal and as a line now and then in a log.
type loadProgress struct {
	sent atomic.Int64
	// total is -1 if it is not known.
	total          int64
	stopping, done chan struct{}
}

func startProgress(out io.Writer, total int64) *loadProgress {
	p := &loadProgress{total: total, stopping: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(p.done)
		if isTerminal(out) {
			p.drawBar(out)
			return
		}
		p.every(10*time.Second, func(elapsed time.Duration) { fmt.Fprintln(out, progressLine(p.sent.Load(), total, elapsed)) })
	}()
	return p
}

func (p *loadProgress) Write(b []byte) (int, error) {
	p.sent.Add(int64(len(b)))
	return len(b), nil
}

func (p *loadProgress) stop() {
	close(p.stopping)
	<-p.done
}

func (p *loadProgress) every(interval time.Duration, show func(elapsed time.Duration)) {
	started, ticker := time.Now(), time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-p.stopping:
			return
		case <-ticker.C:
			show(time.Since(started))
		}
	}
}

func (p *loadProgress) drawBar(out io.Writer) {
	const clearLine = "\r\x1b[K"
	defer fmt.Fprint(out, clearLine)
	bar := progressbar.NewOptions64(p.total, progressbar.OptionSetWriter(out), progressbar.OptionSetDescription("Loading"),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionSetWidth(20),
		progressbar.OptionSetSpinnerChangeInterval(0))
	p.every(200*time.Millisecond, func(elapsed time.Duration) {
		if sent := p.sent.Load(); p.total < 0 || sent < p.total {
			_ = bar.Set64(sent)
		} else {
			fmt.Fprint(out, clearLine, progressLine(sent, p.total, elapsed))
		}
	})
}

func progressLine(sent, total int64, elapsed time.Duration) string {
	rate := byteSize(uint64(float64(sent)/elapsed.Seconds())) + "/s"
	switch {
	case total >= 0 && sent >= total:
		return fmt.Sprintf("Loading: all sent, the server is storing it (%s so far)", elapsed.Round(time.Second))
	case total < 0 || sent == 0:
		return fmt.Sprintf("Loading: %s sent, %s", byteSize(uint64(sent)), rate)
	default:
		left := time.Duration(float64(elapsed) * float64(total-sent) / float64(sent))
		return fmt.Sprintf("Loading: %d%% of %s sent, %s, %s left", 100*sent/total, byteSize(uint64(total)), rate, left.Round(time.Second))
	}
}
