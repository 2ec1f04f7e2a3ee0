package embedded

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	download "github.com/fergusstrange/embedded-postgres/v2"
)

const (
	oldestMajor     = 15
	downloadedMajor = 17
	// rootCache is where root keeps a download: the account that runs it can't enter root's home.
	rootCache = "/var/cache/rosie"
	// downloadSilence is how long a download may deliver nothing.
	downloadSilence = time.Minute
)

var downloads = map[int]download.PostgresVersion{15: download.V15, 16: download.V16, 17: download.V17, 18: download.V18}

// binaries is an installation of PostgreSQL.
type binaries struct {
	dir     string
	major   int
	release func() error
}

// findBinaries returns PostgreSQL of the given major version, or of any that ROSIE supports if that is 0.
func findBinaries(ctx context.Context, a account, major int) (binaries, error) {
	if found, ok := pickInstalled(ctx, a, major, installedDirs(ctx)); ok {
		return found, nil
	}
	if err := ctx.Err(); err != nil {
		return binaries{}, err
	}
	provider := download.DownloadProvider{Client: patientClient(downloadSilence)}
	if a.credential != nil {
		provider.CacheDir = rootCache
	}
	return fetch(ctx, a, major, provider)
}

// patientClient gives a download all the time that it takes, as long as it is never silent for too long.
func patientClient(silence time.Duration) *http.Client {
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := (&net.Dialer{Timeout: silence}).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return watchedConn{conn, silence}, nil
	}
	return &http.Client{Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: dial, DisableKeepAlives: true}}
}

type watchedConn struct {
	net.Conn
	silence time.Duration
}

func (c watchedConn) Read(data []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.silence)); err != nil {
		return 0, err
	}
	return c.Conn.Read(data)
}

func installedDirs(ctx context.Context) []string {
	var dirs []string
	if path, err := exec.LookPath("postgres"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			dirs = append(dirs, filepath.Dir(path))
		}
	}
	if dir, err := exec.CommandContext(ctx, "pg_config", "--bindir").Output(); err == nil {
		dirs = append(dirs, strings.TrimSpace(string(dir)))
	}
	for _, pattern := range []string{
		"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/usr/libexec/postgresql*", "/usr/local/pgsql/bin",
		"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin",
		"/Applications/Postgres.app/Contents/Versions/*/bin",
	} {
		matches, _ := filepath.Glob(pattern)
		for i := range matches {
			dirs = append(dirs, matches[len(matches)-1-i]) // Newest first.
		}
	}
	return dirs
}

func pickInstalled(ctx context.Context, a account, major int, dirs []string) (binaries, bool) {
	for _, dir := range dirs {
		has, err := majorVersion(ctx, a, dir)
		if err == nil && has >= oldestMajor && (major == 0 || has == major) {
			return binaries{dir: dir, major: has, release: func() error { return nil }}, true
		}
	}
	return binaries{}, false
}

var versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// majorVersion also proves that the account can run the server in dir.
func majorVersion(ctx context.Context, a account, dir string) (int, error) {
	if _, err := os.Stat(filepath.Join(dir, "initdb")); err != nil {
		return 0, err
	}
	output, err := a.command(ctx, filepath.Join(dir, "postgres"), "--version").CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("running postgres in %s: %w: %s", dir, err, output)
	}
	match := versionLine.FindSubmatch(output)
	if match == nil {
		return 0, fmt.Errorf("postgres in %s gives its version as %q", dir, output)
	}
	return strconv.Atoi(string(match[1]))
}

// fetch downloads a build whose checksum is pinned, unless an earlier download is in the cache.
func fetch(ctx context.Context, a account, major int, provider download.BinaryProvider) (found binaries, err error) {
	wanted := fmt.Sprintf("PostgreSQL %d, which made this data,", major)
	if major == 0 {
		wanted, major = fmt.Sprintf("PostgreSQL %d or later", oldestMajor), downloadedMajor
	}
	trouble := "could not be downloaded"
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s is not installed, and %s: %w\n"+
				"Install it (apt-get install postgresql, or brew install postgresql@%d), or name a server with --postgres", wanted, trouble, err, major)
		}
	}()
	version, ok := downloads[major]
	if !ok {
		return binaries{}, fmt.Errorf("no build of version %d is known", major)
	}
	slog.InfoContext(ctx, "PostgreSQL is not installed; using a download", "version", version)
	installation, err := provider.Acquire(ctx, download.BinaryRequest{Version: version, GOOS: runtime.GOOS, GOARCH: runtime.GOARCH})
	if err != nil {
		return binaries{}, err
	}
	found = binaries{dir: filepath.Join(installation.Dir, "bin"), major: major, release: installation.Release}
	if a.credential != nil && strings.HasPrefix(installation.Dir, rootCache) {
		err = openToAll(rootCache)
	}
	if err == nil {
		trouble = "the download does not run here (on Linux it needs glibc 2.36 or musl 1.2.4)"
		_, err = majorVersion(ctx, a, found.dir)
	}
	if err != nil {
		_ = found.release()
	}
	return found, err
}

// openToAll lets every user read and run what the owner can.
func openToAll(dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return fs.WalkDir(root.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type() == fs.ModeSymlink {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		owner := info.Mode().Perm() & 0o500
		return root.Chmod(name, info.Mode().Perm()|owner>>3|owner>>6)
	})
}
