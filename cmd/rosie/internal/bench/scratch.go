package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/display"
	"github.com/rosie-sparql/rosie/cmd/rosie/internal/workload"
)

// Scratch is a "rosie serve" with default settings in a temporary directory. It is a process of its own, so that it
// shares no garbage collector with the clients that time it.
type Scratch struct {
	// HTTP and GRPC are its addresses, as HOST:PORT.
	HTTP, GRPC string

	dir    string
	stop   context.CancelFunc
	exited chan struct{}
}

// StartScratch returns a server that holds the recipe's data. Close it.
func StartScratch(ctx context.Context, recipe workload.Recipe, progress io.Writer) (*Scratch, error) {
	dir, err := os.MkdirTemp("", "rosie-bench-")
	if err != nil {
		return nil, err
	}
	s := &Scratch{dir: dir}
	if err := s.start(ctx, recipe, progress); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Scratch) start(ctx context.Context, recipe workload.Recipe, progress io.Writer) error {
	data, err := os.Create(filepath.Join(s.dir, "data.nt"))
	if err != nil {
		return err
	}
	triples, err := recipe.Write(ctx, data)
	if err := errors.Join(err, data.Close()); err != nil {
		return err
	}
	fmt.Fprintf(progress, "Loading %s into a temporary server in %s\n", display.Count(triples, "triple"), s.dir)
	program, err := os.Executable()
	if err != nil {
		return err
	}
	if err := s.choosePorts(); err != nil {
		return err
	}
	running, stop := context.WithCancel(ctx)
	cmd := exec.CommandContext(running, program, "serve", "--data-dir", filepath.Join(s.dir, "store"), "--load", data.Name(),
		"--http", s.HTTP, "--grpc", s.GRPC, "--log-level", "warn")
	// ROSIE_POSTGRES would make it load into the user's database.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "ROSIE_") })
	cmd.Stderr = progress
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = time.Minute
	if err := cmd.Start(); err != nil {
		stop()
		return err
	}
	s.stop, s.exited = stop, make(chan struct{})
	go func() {
		defer close(s.exited)
		_ = cmd.Wait() // It says itself what went wrong.
	}()
	for !s.ready(ctx) {
		select {
		case <-time.After(100 * time.Millisecond):
		case <-s.exited:
			return errors.Join(ctx.Err(), errors.New("the temporary server ended before it was ready"))
		}
	}
	return nil
}

func (s *Scratch) choosePorts() error {
	for _, address := range []*string{&s.HTTP, &s.GRPC} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer listener.Close()
		*address = listener.Addr().String()
	}
	return nil
}

func (s *Scratch) ready(ctx context.Context) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.HTTP+"/readyz", nil)
	if err != nil {
		return false
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// Close stops the server and removes its files.
func (s *Scratch) Close() error {
	if s.stop != nil {
		s.stop()
		<-s.exited
	}
	return os.RemoveAll(s.dir)
}
