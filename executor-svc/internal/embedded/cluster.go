package embedded

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// cluster is PostgreSQL's data, with what it takes to run it.
type cluster struct {
	dir      string
	account  account
	binaries binaries
}

func openCluster(ctx context.Context, dataDir string) (*cluster, error) {
	c := &cluster{dir: filepath.Join(dataDir, "postgres")}
	major, err := c.major()
	if err != nil {
		return nil, err
	}
	if c.account, err = accountFor(c.dir); err != nil {
		return nil, err
	}
	if c.binaries, err = findBinaries(ctx, c.account, major); err != nil {
		return nil, err
	}
	if major == 0 {
		err = c.create(ctx)
	}
	if err == nil {
		err = c.configure()
	}
	if err != nil {
		_ = c.binaries.release()
		return nil, err
	}
	_ = os.Rename(c.logPath(), c.logPath()+".old")
	return c, nil
}

func (c *cluster) logPath() string  { return c.dir + ".log" }
func (c *cluster) lockPath() string { return c.dir + ".lock" }

// major returns the version of PostgreSQL that made the cluster, or 0 if there is no cluster yet.
func (c *cluster) major() (int, error) {
	if _, err := os.Lstat(c.dir); errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	// A cluster that ROSIE did not make is left alone, unless it has taken the place of one, as after pg_upgrade.
	if _, err := os.Stat(filepath.Join(c.dir, settingsFile)); err != nil {
		if _, used := os.Stat(c.lockPath()); used != nil {
			return 0, fmt.Errorf("%s is not usable as ROSIE's data: %w", c.dir, err)
		}
	}
	text, err := os.ReadFile(filepath.Join(c.dir, "PG_VERSION"))
	if err != nil {
		return 0, err
	}
	major, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || major == 0 {
		return 0, fmt.Errorf("%s/PG_VERSION holds %q, which is no version", c.dir, text)
	}
	return major, nil
}

// create builds the cluster under another name, so that an interrupted start leaves no half of one.
func (c *cluster) create(ctx context.Context) error {
	lock, err := c.lockProcesses(ctx)
	if err != nil {
		return err
	}
	defer lock.Close()
	slog.InfoContext(ctx, "creating a database", "directory", c.dir)
	draft := c.dir + ".draft"
	if err := os.RemoveAll(draft); err != nil {
		return err
	}
	if err := os.Mkdir(draft, 0o700); err != nil {
		return err
	}
	if err := c.account.own(draft); err != nil {
		return err
	}
	dir, err := os.Open(draft)
	if err != nil {
		return err
	}
	defer dir.Close()
	initdb := c.account.commandOn(ctx, dir, lock, filepath.Join(c.binaries.dir, "initdb"),
		"--username", superuser, "--auth-local", "trust", "--auth-host", "reject", "--locale", "C", "--encoding", "UTF8")
	if output, err := initdb.CombinedOutput(); err != nil {
		return errors.Join(ctx.Err(), fmt.Errorf("initdb: %w\n%s", err, output))
	}
	if err := writeInto(draft, "postgresql.conf", includeSettings); err != nil {
		return err
	}
	if err := writeInto(draft, settingsFile, ""); err != nil {
		return err
	}
	if err := os.Rename(draft, c.dir); err != nil {
		return err
	}
	parent, err := os.Open(filepath.Dir(c.dir))
	if err != nil {
		return err
	}
	defer parent.Close()
	return parent.Sync()
}

const (
	includeLine     = "include '" + settingsFile + "'"
	includeSettings = "# Settings below this line, and those made with ALTER SYSTEM, override ROSIE's.\n" + includeLine + "\n"
)

// adopt makes a cluster that has never had ROSIE's settings read them.
func (c *cluster) adopt() error {
	root, err := os.OpenRoot(c.dir)
	if err != nil {
		return err
	}
	defer root.Close()
	if _, err := root.Stat(settingsFile); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	text, err := root.ReadFile("postgresql.conf")
	if err != nil || strings.Contains(string(text), includeLine) {
		return err
	}
	return writeInto(c.dir, "postgresql.conf", string(text)+"\n"+includeSettings)
}

func (c *cluster) configure() error {
	if err := c.adopt(); err != nil {
		return err
	}
	if err := writeInto(c.dir, settingsFile, settings(thisMachine())); err != nil {
		return err
	}
	return c.account.own(c.dir)
}

// writeInto writes a file that the account can read. The account owns dir, so root follows no link out of it.
func writeInto(dir, name, text string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	file, err := root.Create(name)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Chmod(0o644), file.Sync(), file.Close())
}
