package embedded

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const shutdownTimeout = time.Minute

// The lines of postmaster.pid, as in PostgreSQL's pidfile.h but counted from 0.
const (
	pidLine       = 0
	socketDirLine = 4
	statusLine    = 7
)

// postmaster is one run of PostgreSQL's main process.
type postmaster struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// start returns once PostgreSQL takes connections, which after a crash is when it has recovered.
func (c *cluster) start(ctx context.Context, socketDir string) (*postmaster, error) {
	lock, err := c.lockProcesses(ctx)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	if err := c.forgetCrashed(ctx, socketDir); err != nil {
		return nil, err
	}
	p, err := c.launch(context.WithoutCancel(ctx), lock)
	if err != nil {
		return nil, err
	}
	for c.pidFile(pidLine) != strconv.Itoa(p.cmd.Process.Pid) || c.pidFile(statusLine) != "ready" {
		select {
		case <-time.After(pollInterval):
		case <-p.exited:
			return nil, fmt.Errorf("postgres ended with %s; its log ends:\n%s", p.cmd.ProcessState, c.logTail())
		case <-ctx.Done():
			return nil, errors.Join(ctx.Err(), p.shutDown())
		}
	}
	return p, nil
}

// forgetCrashed removes the lock files of a PostgreSQL that ROSIE started and lockProcesses has seen gone.
// PostgreSQL would believe them if the process id has been used again, as is likely in a container.
func (c *cluster) forgetCrashed(ctx context.Context, socketDir string) error {
	if c.pidFile(socketDirLine) != "." {
		return nil
	}
	if conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(socketDir, socketName)); err == nil {
		_ = conn.Close()
		return fmt.Errorf("a PostgreSQL that ROSIE did not start is using the data (process %s); stop it first", c.pidFile(pidLine))
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(filepath.Join(c.dir, socketName+".lock")), os.RemoveAll(filepath.Join(c.dir, "postmaster.pid")))
}

func (c *cluster) launch(ctx context.Context, lock *os.File) (*postmaster, error) {
	name, err := c.name()
	if err != nil {
		return nil, err
	}
	dir, err := os.Open(c.dir)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	log, err := os.OpenFile(c.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	// PostgreSQL works in the cluster's directory, so "." is short however long that one's path is.
	cmd := c.account.commandOn(ctx, dir, lock, filepath.Join(c.binaries.dir, "postgres"),
		"-c", "cluster_name="+name, "-c", "listen_addresses=", "-c", "unix_socket_directories=.", "-c", "port=5432")
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	dismiss, err := watch(ctx, cmd.Process.Pid)
	if err != nil {
		_ = cmd.Process.Signal(syscall.SIGQUIT)
		_ = cmd.Wait()
		return nil, err
	}
	p := &postmaster{cmd: cmd, exited: make(chan struct{})}
	go func() {
		defer close(p.exited)
		_ = cmd.Wait()
		dismiss()
	}()
	return p, nil
}

// watch leaves a shell behind that shuts PostgreSQL down when this process ends, which closes the shell's input.
// Unlike Linux's parent-death signal, that works on every Unix.
func watch(ctx context.Context, pid int) (dismiss func(), err error) {
	shell := exec.CommandContext(ctx, "/bin/sh", "-c", `trap '' HUP INT TERM; read -r _; kill -INT "$0"`, strconv.Itoa(pid))
	shell.Dir = "/"
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := shell.StdinPipe(); err != nil {
		return nil, err
	}
	if err := shell.Start(); err != nil {
		return nil, err
	}
	return func() {
		_ = shell.Process.Kill()
		_ = shell.Wait()
	}, nil
}

func (p *postmaster) shutDown() error {
	_ = p.cmd.Process.Signal(syscall.SIGINT)
	select {
	case <-p.exited:
		return nil
	case <-time.After(shutdownTimeout):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT)
		<-p.exited
		return fmt.Errorf("PostgreSQL was cut off after %s of shutting down; it will recover at the next start", shutdownTimeout)
	}
}

// pidFile returns a line of postmaster.pid, or "" if there is none.
func (c *cluster) pidFile(line int) string {
	text, _ := os.ReadFile(filepath.Join(c.dir, "postmaster.pid"))
	if lines := strings.Split(string(text), "\n"); line < len(lines) {
		return strings.TrimSpace(lines[line])
	}
	return ""
}

func (c *cluster) logTail() string {
	text, _ := os.ReadFile(c.logPath())
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-10):], "\n")
}
