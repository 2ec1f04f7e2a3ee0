// Package embedded runs a private PostgreSQL in a data directory:
//
//	rosie.lock     held by the ROSIE process that uses the directory
//	postgres.lock  inherited by every PostgreSQL process, so it is free only when the last of them has gone
//	postgres.log   PostgreSQL's log since ROSIE started
//	postgres/      the cluster, and the only socket that it listens on
//
// The socket asks for no password: the cluster's directory admits only its owner and root.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"time"
)

const (
	superuser  = "rosie"
	socketName = ".s.PGSQL.5432"
	// maxSocketPath is the least among the supported systems.
	maxSocketPath = 103
)

// Server is a running PostgreSQL. It is started again if it dies, and it ends with this process, however that ends.
type Server struct {
	cluster   *cluster
	lock      *os.File
	socketDir string
	linkDir   string

	stop    context.CancelFunc
	stopped chan struct{}
	stopErr error
}

// Start runs PostgreSQL on the data in dataDir, which it creates if need be, and returns once that takes
// connections. ctx bounds only the start.
func Start(ctx context.Context, dataDir string) (*Server, error) {
	s := &Server{stopped: make(chan struct{})}
	running, err := s.start(ctx, dataDir)
	if err != nil {
		s.release()
		return nil, fmt.Errorf("starting PostgreSQL in %s: %w", dataDir, err)
	}
	slog.InfoContext(ctx, "PostgreSQL is running", "version", s.cluster.binaries.major, "dsn", s.DSN())
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer close(s.stopped)
		defer s.release()
		s.stopErr = s.supervise(ctx, running)
	}()
	return s, nil
}

// DSN returns the URL of the database. It stays the same when PostgreSQL is restarted.
func (s *Server) DSN() string {
	return "postgres://" + superuser + "@/postgres?host=" + s.socketDir + "&port=5432&sslmode=disable"
}

// Stop shuts PostgreSQL down and frees the directory. It may be called more than once.
func (s *Server) Stop() error {
	s.stop()
	<-s.stopped
	return s.stopErr
}

func (s *Server) start(ctx context.Context, dataDir string) (*postmaster, error) {
	if dataDir == "" {
		return nil, errors.New("no data directory is given")
	}
	dataDir, err := filepath.Abs(dataDir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return nil, err
	}
	if s.lock, err = lockDataDir(ctx, dataDir); err != nil {
		return nil, err
	}
	if s.cluster, err = openCluster(ctx, dataDir); err != nil {
		return nil, err
	}
	if err := s.nameSocket(); err != nil {
		return nil, err
	}
	return s.cluster.start(ctx, s.socketDir)
}

var plainPath = regexp.MustCompile(`^[\w/.-]+$`)

// nameSocket finds a name for the socket's directory that a socket address and a DSN can hold.
func (s *Server) nameSocket() error {
	fits := func(dir string) bool {
		return plainPath.MatchString(dir) && len(filepath.Join(dir, socketName)) <= maxSocketPath
	}
	if s.socketDir = s.cluster.dir; fits(s.socketDir) {
		return nil
	}
	parent := os.TempDir()
	if !fits(filepath.Join(parent, "rosie-4294967295", "postgres")) {
		parent = "/tmp"
	}
	var err error
	if s.linkDir, err = os.MkdirTemp(parent, "rosie-"); err != nil {
		return err
	}
	s.socketDir = filepath.Join(s.linkDir, "postgres")
	return os.Symlink(s.cluster.dir, s.socketDir)
}

func (s *Server) supervise(ctx context.Context, running *postmaster) error {
	for {
		select {
		case <-ctx.Done():
			return running.shutDown()
		case <-running.exited:
		}
		slog.ErrorContext(ctx, "PostgreSQL ended; starting it again", "status", running.cmd.ProcessState.String())
		if running = s.restart(ctx); running == nil {
			return nil
		}
		slog.InfoContext(ctx, "PostgreSQL is running again")
	}
}

// restart tries until it succeeds, or returns nil when ctx ends.
func (s *Server) restart(ctx context.Context) *postmaster {
	for pause := 100 * time.Millisecond; ctx.Err() == nil; pause = min(2*pause, 10*time.Second) {
		running, err := s.cluster.start(ctx, s.socketDir)
		if err == nil {
			return running
		}
		if sleep(ctx, pause) == nil {
			slog.ErrorContext(ctx, "PostgreSQL did not start", "error", err)
		}
	}
	return nil
}

func (s *Server) release() {
	if s.linkDir != "" {
		_ = os.RemoveAll(s.linkDir)
	}
	if s.cluster != nil {
		_ = s.cluster.binaries.release()
	}
	if s.lock != nil {
		_ = s.lock.Close()
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
