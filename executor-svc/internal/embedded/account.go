package embedded

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// account is the user that PostgreSQL runs as. That is this process's own, with no credential, unless it is root.
type account struct{ credential *syscall.Credential }

// accountFor picks, for root, the user who owns the cluster already, or else "postgres" or "nobody".
func accountFor(clusterDir string) (account, error) {
	if os.Geteuid() != 0 {
		return account{}, nil
	}
	var stat syscall.Stat_t
	if syscall.Stat(clusterDir, &stat) == nil && stat.Uid != 0 {
		return account{&syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}}, nil
	}
	found, err := user.Lookup("postgres")
	if err != nil {
		if found, err = user.Lookup("nobody"); err != nil {
			return account{}, fmt.Errorf("PostgreSQL won't run as root, and there is no user postgres or nobody: %w", err)
		}
	}
	// On macOS these are negative.
	uid, err := strconv.ParseInt(found.Uid, 10, 64)
	if err != nil {
		return account{}, err
	}
	gid, err := strconv.ParseInt(found.Gid, 10, 64)
	return account{&syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}, err
}

// own gives dir and all in it to the account, as is needed too after root has copied a cluster.
func (a account) own(dir string) error {
	if err := os.Chmod(dir, 0o700); err != nil || a.credential == nil { //nolint:gosec // It is a directory.
		return err
	}
	var stat syscall.Stat_t
	if err := syscall.Stat(dir, &stat); err != nil || stat.Uid == a.credential.Uid {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	var names []string
	if err := fs.WalkDir(root.FS(), ".", func(name string, _ fs.DirEntry, err error) error {
		names = append(names, name)
		return err
	}); err != nil {
		return err
	}
	// The directory itself comes last, so that its owner tells that all is done.
	for _, name := range slices.Backward(names) {
		if err := root.Lchown(name, int(a.credential.Uid), int(a.credential.Gid)); err != nil {
			return err
		}
	}
	return nil
}

// command runs one of PostgreSQL's programs as the account.
func (a account) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = "/"
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "PG") || strings.HasPrefix(variable, "ROSIE_")
	}), "LC_ALL=C")
	// By default glibc gives back the memory of each large result, and the next statement faults it in again.
	cmd.Env = append(cmd.Env, "MALLOC_MMAP_THRESHOLD_=16777216", "MALLOC_TRIM_THRESHOLD_=33554432")
	// In a group of its own it does not get the terminal's Ctrl-C, which is for ROSIE to act on.
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: a.credential, Setpgid: true}
	return cmd
}

// commandOn is command for a program that works on the cluster in dir and inherits lock.
//
// The account may be unable to enter the directories above dir, as under /root. On Linux a path through an open
// descriptor does not pass them. That needs no capability or namespace, so it works in any container.
func (a account) commandOn(ctx context.Context, dir, lock *os.File, program string, args ...string) *exec.Cmd {
	path := filepath.Clean(dir.Name())
	if a.credential != nil && runtime.GOOS == "linux" {
		path = "/proc/self/fd/3"
	}
	cmd := a.command(ctx, program, append([]string{"-D", path}, args...)...)
	cmd.ExtraFiles = []*os.File{dir, lock}
	return cmd
}
