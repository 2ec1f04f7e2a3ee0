package embedded

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	download "github.com/fergusstrange/embedded-postgres/v2"
	"github.com/jackc/pgx/v5"
)

const hostVariable = "EMBEDDED_TEST_HOST"

// With hostVariable set, the test binary is a program that runs PostgreSQL until it is killed or its input ends.
func TestMain(m *testing.M) {
	dir := os.Getenv(hostVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	server, err := Start(context.Background(), dir)
	if err == nil {
		fmt.Println(server.DSN())
		_, _ = io.Copy(io.Discard, os.Stdin)
		err = server.Stop()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, dir string) *Server {
	t.Helper()
	server, err := Start(t.Context(), dir)
	check(t, err)
	t.Cleanup(func() { check(t, server.Stop()) })
	return server
}

// host runs PostgreSQL from another process, and returns the DSN and a function that kills that process.
func host(t *testing.T, program, dir string, as *syscall.Credential) (dsn string, kill func()) {
	t.Helper()
	cmd := exec.Command(program)
	cmd.Env, cmd.Stderr = append(os.Environ(), hostVariable+"="+dir), os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: as}
	input, err := cmd.StdinPipe()
	check(t, err)
	output, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { input.Close(); _ = cmd.Wait() })
	line, err := bufio.NewReader(output).ReadString('\n')
	check(t, err)
	return strings.TrimSpace(line), func() { check(t, cmd.Process.Kill()) }
}

func ask(ctx context.Context, dsn, sql string) (answer string, err error) {
	conn, err := pgx.Connect(ctx, dsn)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err != nil {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

func expect(t *testing.T, dsn, sql, want string) {
	t.Helper()
	if got, err := ask(t.Context(), dsn, sql); got != want {
		t.Fatalf("%s: got %q, %v, want %q", sql, got, err, want)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

func postmasterID(t *testing.T, dir string) int {
	t.Helper()
	pid, err := strconv.Atoi((&cluster{dir: filepath.Join(dir, "postgres")}).pidFile(pidLine))
	check(t, err)
	return pid
}

func allEnded(t *testing.T, dir string) bool {
	lock, err := lockFile(t.Context(), filepath.Join(dir, "postgres.lock"), 0)
	if err == nil {
		lock.Close()
	}
	return err == nil
}

const (
	write = "CREATE TABLE IF NOT EXISTS kept (n int); INSERT INTO kept VALUES (1); SELECT count(*) FROM kept"
	count = "SELECT count(*) FROM kept"
)

func TestPrivateDirectoryWithALongOddName(t *testing.T) {
	t.Parallel()
	private := t.TempDir()
	check(t, os.Chmod(private, 0o700))
	dir := filepath.Join(private, `it's a "dir", $really?`, strings.Repeat("long", 40))
	server := start(t, dir)
	expect(t, server.DSN(), write, "1")
	expect(t, server.DSN(), `SELECT concat_ws(' ', current_setting('fsync'), current_setting('jit'), current_setting('wal_level'),
		current_setting('listen_addresses'), datcollate) FROM pg_database WHERE datname = current_database()`, "on off minimal  C")
	info, err := os.Stat(private)
	check(t, err)
	if info.Mode().Perm() != 0o700 {
		t.Errorf("the directory above became %v", info.Mode())
	}

	if _, err := Start(t.Context(), dir); err == nil || !strings.Contains(err.Error(), fmt.Sprintf("in use by another ROSIE (process %d)", os.Getpid())) {
		t.Errorf("a second start: got %v", err)
	}
	expect(t, server.DSN(), count, "1")

	check(t, server.Stop())
	if _, err := os.Lstat(server.socketDir); err == nil {
		t.Error("the link to the socket was left behind")
	}
	// A plain copy is a backup. When root makes one, it belongs to root.
	backup := filepath.Join(private, "backup")
	check(t, exec.Command("cp", "-R", dir, backup).Run())
	expect(t, start(t, backup).DSN(), count, "1")
}

func TestKills(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	self, err := os.Executable()
	check(t, err)

	// PostgreSQL ends with its host.
	dsn, kill := host(t, self, dir, nil)
	expect(t, dsn, write, "1")
	kill()
	eventually(t, "PostgreSQL has ended", func() bool { return allEnded(t, dir) })

	// Both die at once, and a living process of PostgreSQL's user has taken the postmaster's id.
	dsn, kill = host(t, self, dir, nil)
	expect(t, dsn, write, "2")
	pid := postmasterID(t, dir)
	check(t, syscall.Kill(pid, syscall.SIGSTOP))
	kill()
	check(t, syscall.Kill(pid, syscall.SIGKILL))
	owner, err := accountFor(filepath.Join(dir, "postgres"))
	check(t, err)
	bystander := owner.command(t.Context(), "sleep", "600")
	check(t, bystander.Start())
	t.Cleanup(func() { _ = bystander.Wait() })
	for _, name := range []string{"postmaster.pid", socketName + ".lock"} {
		path := filepath.Join(dir, "postgres", name)
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(path, []byte(strings.Replace(string(text), strconv.Itoa(pid), strconv.Itoa(bystander.Process.Pid), 1)), 0o600))
	}
	server := start(t, dir)
	expect(t, server.DSN(), write, "3")

	// The postmaster dies under a running host, and leaves a backend that is too busy to notice.
	if runtime.GOOS == "linux" {
		go func() { _, _ = ask(t.Context(), server.DSN(), "DO $$ BEGIN LOOP END LOOP; END $$") }()
		eventually(t, "the loop runs", func() bool {
			n, _ := ask(t.Context(), server.DSN(), "SELECT count(*) FROM pg_stat_activity WHERE query LIKE 'DO%'")
			return n == "1"
		})
	}
	check(t, syscall.Kill(postmasterID(t, dir), syscall.SIGKILL))
	eventually(t, "the data is back", func() bool {
		n, _ := ask(t.Context(), server.DSN(), count)
		return n == "3"
	})
	check(t, server.Stop())
	eventually(t, "PostgreSQL has ended", func() bool { return allEnded(t, dir) })
}

func TestOrdinaryUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("the other tests run as an ordinary user")
	}
	t.Parallel()
	user, err := accountFor("")
	check(t, err)
	home, err := os.MkdirTemp("", "embedded-")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(home) })
	self, err := os.Executable()
	check(t, err)
	program := filepath.Join(home, "host")
	check(t, exec.Command("cp", self, program).Run())
	check(t, user.own(home))
	dsn, _ := host(t, program, filepath.Join(home, "data"), user.credential)
	expect(t, dsn, write, "1")
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	foreign := t.TempDir()
	precious := filepath.Join(foreign, "postgres", "PG_VERSION")
	check(t, os.Mkdir(filepath.Dir(precious), 0o700))
	check(t, os.WriteFile(precious, []byte("15\n"), 0o600))
	for dir, want := range map[string]string{foreign: "not usable as ROSIE's data", precious: "not a directory", "": "no data directory"} {
		if _, err := Start(t.Context(), dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", dir, err, want)
		}
	}
	if entries, _ := os.ReadDir(filepath.Dir(precious)); len(entries) != 1 {
		t.Errorf("the foreign directory now holds %v", entries)
	}
}

func fakeInstallation(t *testing.T, version string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "bin")
	check(t, os.Mkdir(dir, 0o700))
	for _, name := range []string{"postgres", "initdb"} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\necho 'postgres (PostgreSQL) "+version+"'\n"), 0o700))
	}
	return dir
}

func TestPickInstalled(t *testing.T) {
	dirs := []string{t.TempDir(), fakeInstallation(t, "14.9"), fakeInstallation(t, "18beta1"), fakeInstallation(t, "16.2 (Debian)")}
	for major, want := range map[int]string{0: dirs[2], 16: dirs[3], 17: ""} {
		if got, _ := pickInstalled(t.Context(), account{}, major, dirs); got.dir != want {
			t.Errorf("version %d: got %q, want %q", major, got.dir, want)
		}
	}
}

func TestFetch(t *testing.T) {
	dir := fakeInstallation(t, "16.1")
	got, err := fetch(t.Context(), account{}, 16, download.ProviderFunc(func(_ context.Context, r download.BinaryRequest) (*download.Installation, error) {
		if r.Version != download.V16 {
			t.Errorf("asked for %s", r.Version)
		}
		return &download.Installation{Dir: filepath.Dir(dir)}, nil
	}))
	if err != nil || got.dir != dir || got.major != 16 {
		t.Errorf("got %+v, %v", got, err)
	}

	mirror := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "something else") }))
	defer mirror.Close()
	_, err = fetch(t.Context(), account{}, 0, download.DownloadProvider{BaseURL: mirror.URL, CacheDir: t.TempDir()})
	if err == nil || !strings.Contains(err.Error(), "SHA-256 mismatch") || !strings.Contains(err.Error(), "apt-get install postgresql") {
		t.Errorf("a wrong download: got %v", err)
	}
}

func TestADownloadThatDoesNotRunNamesWhatItNeeds(t *testing.T) {
	dir := fakeInstallation(t, "17.1")
	check(t, os.WriteFile(filepath.Join(dir, "postgres"), []byte("#!/bin/sh\nexit 127\n"), 0o700))
	_, err := fetch(t.Context(), account{}, 0, download.ProviderFunc(func(context.Context, download.BinaryRequest) (*download.Installation, error) {
		return &download.Installation{Dir: filepath.Dir(dir), Release: func() error { return nil }}, nil
	}))
	if err == nil || !strings.Contains(err.Error(), "glibc 2.36") || !strings.Contains(err.Error(), "apt-get install postgresql") {
		t.Errorf("got %v", err)
	}
}

func TestADownloadMayBeSlowButNotSilent(t *testing.T) {
	t.Parallel()
	const silence, bytes = time.Second, 30
	mirror := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for range bytes {
			fmt.Fprint(w, "x")
			_ = http.NewResponseController(w).Flush()
			time.Sleep(2 * silence / bytes)
		}
		<-r.Context().Done()
	}))
	defer mirror.Close()
	response, err := patientClient(silence).Get(mirror.URL)
	check(t, err)
	defer response.Body.Close()
	if got, err := io.ReadAll(response.Body); len(got) != bytes || !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %d bytes, and %v", len(got), err)
	}
}

func TestSettingsFollowTheMachine(t *testing.T) {
	for m, wanted := range map[machine][]string{
		{memoryMB: 512, cores: 1, smallShm: true}: {"shared_buffers = '128MB'", "\nwork_mem = '4MB'", "per_gather = '0'", "'sysv'"},
		{memoryMB: 1 << 20, cores: 64}:            {"shared_buffers = '16384MB'", "\nwork_mem = '256MB'", "per_gather = '4'"},
	} {
		for _, want := range wanted {
			if got := settings(m); !strings.Contains(got, want) {
				t.Errorf("%+v: no %q in\n%s", m, want, got)
			}
		}
	}
}
