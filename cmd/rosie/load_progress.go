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
	// total is -1 until it is known.
	sent, total    atomic.Int64
	stopping, done chan struct{}
}

func startProgress(out io.Writer, total int64) *loadProgress {
	p := &loadProgress{stopping: make(chan struct{}), done: make(chan struct{})}
	p.total.Store(total)
	go func() {
		defer close(p.done)
		if isTerminal(out) {
			p.drawBar(out)
			return
		}
		p.every(10*time.Second, func(elapsed time.Duration) { fmt.Fprintln(out, progressLine(p.sent.Load(), p.total.Load(), elapsed)) })
	}()
	return p
}

func (p *loadProgress) Write(b []byte) (int, error) {
	p.sent.Add(int64(len(b)))
	return len(b), nil
}

func (p *loadProgress) allSent() { p.total.Store(p.sent.Load()) }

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
	bar := progressbar.NewOptions64(p.total.Load(), progressbar.OptionSetWriter(out), progressbar.OptionSetDescription("Loading"),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionSetWidth(20),
		progressbar.OptionSetSpinnerChangeInterval(0))
	p.every(200*time.Millisecond, func(elapsed time.Duration) {
		if sent, total := p.sent.Load(), p.total.Load(); total < 0 || sent < total {
			_ = bar.Set64(sent)
		} else {
			fmt.Fprint(out, clearLine, progressLine(sent, total, elapsed))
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
