package embedded

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const pollInterval = 10 * time.Millisecond

var errLocked = errors.New("locked")

// lockFile waits up to patience for the lock on a file. The kernel frees it when its holders end, even by kill -9.
func lockFile(ctx context.Context, path string, patience time.Duration) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(patience); ; {
		switch err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); {
		case err == nil:
			return file, nil
		case !errors.Is(err, syscall.EWOULDBLOCK):
			err = fmt.Errorf("locking %s: %w", path, err)
		case time.Now().After(deadline):
			err = errLocked
		default:
			err = sleep(ctx, pollInterval)
		}
		if err != nil {
			_ = file.Close()
			return nil, err
		}
	}
}

// lockDataDir claims the directory for this process. It waits a moment, as one that was just killed may not have gone.
func lockDataDir(ctx context.Context, dataDir string) (*os.File, error) {
	path := filepath.Join(dataDir, "rosie.lock")
	file, err := lockFile(ctx, path, time.Second)
	if errors.Is(err, errLocked) {
		holder, _ := os.ReadFile(path)
		return nil, fmt.Errorf("the directory is in use by another ROSIE (process %s); stop that one, or give this one another --data-dir",
			bytes.TrimSpace(holder))
	}
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(path, fmt.Appendln(nil, os.Getpid()), 0o600); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// lockProcesses returns once nothing is left of an earlier PostgreSQL, with the lock for the next one to inherit.
func (c *cluster) lockProcesses(ctx context.Context) (*os.File, error) {
	path := c.lockPath()
	for range 120 {
		if file, err := lockFile(ctx, path, time.Second); !errors.Is(err, errLocked) {
			return file, err
		}
		c.quitOrphans()
	}
	return nil, fmt.Errorf("processes of an earlier PostgreSQL still hold %s; end them and try again", path)
}

// quitOrphans ends this cluster's processes in the way that PostgreSQL does after a crash. A backend that is busy
// with a query would not notice that its postmaster has gone until the query ends. Without /proc it does nothing.
func (c *cluster) quitOrphans() {
	name, err := c.name()
	if err != nil {
		return
	}
	titles, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range titles {
		title, _ := os.ReadFile(path)
		isChild := strings.HasPrefix(string(title), "postgres: "+name+": ")
		isPostmaster := strings.Contains(string(title), "\x00-c\x00cluster_name="+name+"\x00")
		if pid, err := strconv.Atoi(filepath.Base(filepath.Dir(path))); err == nil && (isChild || isPostmaster) {
			_ = syscall.Kill(pid, syscall.SIGQUIT)
		}
	}
}

// name goes in the title of every process. No other directory on the machine has the same.
func (c *cluster) name() (string, error) {
	var stat syscall.Stat_t
	if err := syscall.Stat(c.dir, &stat); err != nil {
		return "", err
	}
	return fmt.Sprintf("rosie-%x-%x", stat.Dev, stat.Ino), nil
}
