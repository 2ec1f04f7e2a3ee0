package faults

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const megabyte = 1e6

// figure is something that is measured.
type figure struct {
	name string
	// slack is by how much it may rise by chance, beside a share of its level.
	slack float64
}

// unjudged is the slack of a figure that is only reported.
const unjudged = -1

// history has the samples of each figure, in the order of time.
type history map[figure][]float64

func (h history) figures() []figure {
	return slices.SortedFunc(maps.Keys(h), func(a, b figure) int { return strings.Compare(a.name, b.name) })
}

// peaks returns the greatest sample of each third.
func (h history) peaks(f figure) (first, middle, last float64) {
	samples := h[f]
	third := len(samples) / 3
	return slices.Max(samples[:third]), slices.Max(samples[third : 2*third]), slices.Max(samples[2*third:])
}

// growing names the figures whose peak in the last third is clearly above that in the middle one. What grows steadily from
// nothing is half as much again.
func (h history) growing() (names []string) {
	for _, f := range h.figures() {
		if _, middle, last := h.peaks(f); f.slack != unjudged && last > 1.15*middle+f.slack {
			names = append(names, f.name)
		}
	}
	return names
}

func (h history) String() string {
	var text strings.Builder
	for _, f := range h.figures() {
		first, middle, last := h.peaks(f)
		fmt.Fprintf(&text, "%-36s %8.1f %8.1f %8.1f\n", f.name, first, middle, last)
	}
	return text.String()
}

func TestGrowthIsToldFromNoise(t *testing.T) {
	h := history{
		{"leaks", 2}:            {10, 20, 30, 40, 50, 60},
		{"levels off", 2}:       {1, 30, 40, 40, 41, 42},
		{"swings", 2}:           {10, 50, 50, 10, 10, 52},
		{"is small", 2}:         {0, 0, 0, 0, 1, 0},
		{"may grow", unjudged}:  {10, 20, 30, 40, 50, 60},
		{"leaks at the end", 2}: {40, 40, 40, 40, 40, 60},
	}
	if got, want := h.growing(), []string{"leaks", "leaks at the end"}; !slices.Equal(got, want) {
		t.Errorf("%q grow, want %q", got, want)
	}
}

// gauge measures the memory and the disk that a system takes. Some figures come from /proc, and are 0 without it.
type gauge struct {
	t         *testing.T
	processes []*harness.Process
	conn      *pgx.Conn
	// temporary is the processes' directory for temporary files.
	temporary string
}

// record takes and logs 60 samples, or fewer if the test fails. Each is the median of some readings, so that a request
// that happens to be running does not count.
func (g *gauge) record(duration time.Duration, tr *traffic) history {
	const samples, readings = 60, 5
	h, start, ticks := history{}, time.Now(), time.Tick(duration/samples/readings)
	for i := 0; i < samples && !g.t.Failed(); i++ {
		recent := history{}
		for range readings {
			<-ticks
			note := func(name string, slack, value float64) {
				f := figure{name, slack}
				recent[f] = append(recent[f], value)
			}
			g.readProcesses(note)
			g.readPostgres(note)
		}
		var line []string
		for _, f := range recent.figures() {
			median := slices.Sorted(slices.Values(recent[f]))[readings/2]
			h[f], line = append(h[f], median), append(line, fmt.Sprintf("%s=%.1f", f.name, median))
		}
		g.t.Logf("%v: %v; %s", time.Since(start).Round(time.Second), tr, strings.Join(line, " "))
	}
	return h
}

func (g *gauge) readProcesses(note func(name string, slack, value float64)) {
	files, _ := filepath.Glob(filepath.Join(g.temporary, "*")) // Only a bad pattern is an error.
	for _, p := range g.processes {
		m, name := scrape(g.t, p), p.Args[0]
		// Go next collects garbage at twice the size of the live heap. That includes the server's floor of 24 MiB, which is never touched.
		note(name+".live_heap_MB", 4, (m.sum("go_memstats_next_gc_bytes")/2-24<<20)/megabyte)
		note(name+".resident_MB", 16, m.sum("process_resident_memory_bytes")/megabyte)
		// A busy machine has more requests under way, and opens more of the pool's connections.
		note(name+".goroutines", 20, m.sum("go_goroutines"))
		note(name+".descriptors", 16, m.sum("process_open_fds"))
		note(name+".cpu_seconds", unjudged, m.sum("process_cpu_seconds_total"))
		for _, cache := range []string{"block_cache", "term_cache"} {
			if metric := "rosie_" + cache + "_size_bytes"; m[metric] != nil {
				note(name+"."+cache+"_MB", 4, m.sum(metric)/megabyte)
			}
		}
		// Most temporary files lose their name as soon as they are open.
		descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.PID()))
		for _, descriptor := range descriptors {
			if target, _ := os.Readlink(descriptor); strings.HasSuffix(target, " (deleted)") {
				files = append(files, descriptor)
			}
		}
	}
	note("temporary_files", 4, float64(len(files)+selectOne[int](g.t, g.conn, "SELECT count(*) FROM pg_ls_tmpdir()")))
}

func (g *gauge) readPostgres(note func(name string, slack, value float64)) {
	// A table counts with its indexes, and with its namesakes in the other repositories.
	rows, _ := g.conn.Query(g.t.Context(), `
		SELECT CASE nspname WHEN 'pg_catalog' THEN nspname ELSE relname END, sum(pg_total_relation_size(c.oid))::float8
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE relkind = 'r' AND nspname ~ '^(rosie|pg_catalog)' GROUP BY 1`) // ForEachRow repeats the error.
	var table string
	var size, commits float64
	_, err := pgx.ForEachRow(rows, []any{&table, &size}, func() error {
		slack := 4.0
		// This table keeps its last 100,000 rows by design, which an hour does not reach.
		if table == "commit" {
			slack, commits = unjudged, size
		}
		note("table."+table+"_MB", slack, size/megabyte)
		return nil
	})
	harness.Check(g.t, err)
	database := selectOne[float64](g.t, g.conn, "SELECT pg_database_size(current_database())::float8")
	note("postgres.database_but_commit_MB", 4, (database-commits)/megabyte)
	note("postgres.wal_MB", 64, selectOne[float64](g.t, g.conn, "SELECT sum(size)::float8 FROM pg_ls_waldir()")/megabyte)

	var largest float64
	for _, pid := range selectOne[[]int32](g.t, g.conn, "SELECT array_agg(pid) FROM pg_stat_activity WHERE backend_type = 'client backend'") {
		// A session that has ended meanwhile counts as 0.
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		_, private, _ := strings.Cut(string(status), "RssAnon:")
		var kibibytes float64
		_, _ = fmt.Sscan(private, &kibibytes)
		largest = max(largest, kibibytes*1024)
	}
	note("postgres.largest_session_MB", 16, largest/megabyte)
}
