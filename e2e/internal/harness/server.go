package harness

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// Server is a PostgreSQL or a PgBouncer on a loopback port, which ROSIE does not run. It ends with the test.
type Server struct {
	Address string

	t    testing.TB
	dir  string
	args []string
	cmd  *exec.Cmd
}

// StartPrimary returns a new PostgreSQL that standbys can follow.
func StartPrimary(t testing.TB) *Server {
	t.Helper()
	s := newServer(t)
	s.run("initdb", "--no-sync", "--auth=trust", "--username=rosie", "--encoding=UTF8", "--locale=C", "data")
	return s.startPostgres()
}

// StartStandby returns a streaming standby of s, with some settings as NAME=VALUE.
func (s *Server) StartStandby(settings ...string) *Server {
	s.t.Helper()
	standby := newServer(s.t)
	standby.run("pg_basebackup", "--no-sync", "--checkpoint=fast", "--write-recovery-conf", "--dbname="+s.DSN(), "--pgdata=data")
	return standby.startPostgres(settings...)
}

// StartPgBouncer returns a pooler in transaction mode before s. It wipes each session after each transaction, so that
// whatever counts on a session fails every time.
func (s *Server) StartPgBouncer() *Server {
	s.t.Helper()
	pooler := newServer(s.t)
	config := fmt.Sprintf(`[databases]
postgres = host=127.0.0.1 port=%s user=rosie
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_reset_query_always = 1
`, s.port(), pooler.port())
	if err := os.WriteFile(filepath.Join(pooler.dir, "pgbouncer.ini"), []byte(config), 0o644); err != nil {
		s.t.Fatal(err)
	}
	pooler.args = []string{"pgbouncer", "pgbouncer.ini"}
	pooler.Start()
	return pooler
}

func newServer(t testing.TB) *Server {
	t.Helper()
	// Another user can't enter the test's own directory.
	dir, err := os.MkdirTemp("", "rosie-server-") //nolint:usetesting // See above.
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{Address: FreeAddress(t), t: t, dir: dir}
	t.Cleanup(func() {
		s.Kill()
		if log, _ := os.ReadFile(filepath.Join(dir, "log")); t.Failed() {
			t.Logf("the log of the server at %s ends:\n%s", s.Address, log[max(0, len(log)-3000):])
		}
		_ = os.RemoveAll(dir)
	})
	if account := s.account(); account != nil {
		if err := os.Chown(dir, int(account.Uid), int(account.Gid)); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

// account is the user to run as in place of root, whom the servers refuse.
func (s *Server) account() *syscall.Credential {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		s.t.Fatal(err)
	}
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

func (s *Server) command(args ...string) *exec.Cmd {
	s.t.Helper()
	cmd := exec.Command(Tool(s.t, args[0]), args[1:]...)
	if cmd.Dir, cmd.SysProcAttr = s.dir, endWithParent(); cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Credential, cmd.Env = s.account(), append(os.Environ(), "HOME="+s.dir)
	return cmd
}

func (s *Server) run(args ...string) {
	s.t.Helper()
	if output, err := s.command(args...).CombinedOutput(); err != nil {
		s.t.Fatalf("%s: %v\n%s", args[0], err, output)
	}
}

func (s *Server) port() string {
	_, port, _ := net.SplitHostPort(s.Address)
	return port
}

func (s *Server) startPostgres(settings ...string) *Server {
	s.t.Helper()
	s.args = []string{"postgres", "-D", "data", "-h", "127.0.0.1", "-p", s.port(), "-k", "", "-F"}
	for _, setting := range settings {
		s.args = append(s.args, "-c", setting)
	}
	s.Start()
	return s
}

// DSN returns the server's connection string or, with others, one that names them all.
func (s *Server) DSN(others ...*Server) string {
	hosts := []string{s.Address}
	for _, other := range others {
		hosts = append(hosts, other.Address)
	}
	return "postgres://rosie@" + strings.Join(hosts, ",") + "/postgres?sslmode=disable"
}

// Start runs the server again after Kill, and waits until it answers.
func (s *Server) Start() {
	s.t.Helper()
	log, err := os.OpenFile(filepath.Join(s.dir, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	cmd := s.command(s.args...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.cmd = cmd
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if _, err := s.query("SELECT true"); err == nil {
			return
		} else if time.Since(start) > time.Minute {
			s.t.Fatalf("%s does not answer: %v", s.args[0], err)
		}
	}
}

// Kill ends the server and its sessions at once, as a crash does.
func (s *Server) Kill() {
	if s.cmd != nil {
		_ = s.cmd.Process.Signal(syscall.SIGQUIT)
		_ = s.cmd.Wait()
		s.cmd = nil
	}
}

// SQL runs statements, and returns the first value that the last of them gives, if any.
func (s *Server) SQL(sql string) string {
	s.t.Helper()
	value, err := s.query(sql)
	if err != nil {
		s.t.Fatalf("%s: %v", sql, err)
	}
	return value
}

func (s *Server) query(sql string) (string, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, s.DSN())
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err != nil || len(results[len(results)-1].Rows) == 0 {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}
