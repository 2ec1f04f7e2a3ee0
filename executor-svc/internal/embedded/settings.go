package embedded

import (
	"fmt"
	"runtime"
	"strings"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const settingsFile = "rosie.conf"

// machine is what this process may use, in a container too.
type machine struct {
	memoryMB, cores int
	// smallShm is set where /dev/shm is too small for a parallel hash join, as Docker's 64 MB is.
	smallShm bool
}

func thisMachine() machine {
	m := machine{memoryMB: 1024, cores: runtime.GOMAXPROCS(0)}
	if bytes, err := memlimit.FromSystem(); err == nil {
		m.memoryMB = int(bytes >> 20)
	}
	if bytes, err := memlimit.FromCgroup(); err == nil {
		m.memoryMB = int(min(uint64(m.memoryMB), bytes>>20))
	}
	var shm syscall.Statfs_t
	if runtime.GOOS == "linux" {
		m.smallShm = syscall.Statfs("/dev/shm", &shm) != nil || shm.Blocks*uint64(shm.Bsize)>>20 < uint64(m.memoryMB/4)
	}
	return m
}

func settings(m machine) string {
	var text strings.Builder
	text.WriteString("# ROSIE writes this file at each start. Make your changes in postgresql.conf.\n")
	set := func(name string, value any) { fmt.Fprintf(&text, "%s = '%v'\n", name, value) }
	share := func(name string, divisor, leastMB, mostMB int) {
		set(name, fmt.Sprint(min(max(m.memoryMB/divisor, leastMB), mostMB), "MB"))
	}

	share("shared_buffers", 4, 32, 16<<10)
	share("effective_cache_size", 2, 64, 1<<20)
	share("work_mem", 256, 4, 256)
	share("maintenance_work_mem", 16, 32, 2047)
	share("temp_buffers", 256, 8, 256)
	if m.smallShm {
		set("dynamic_shared_memory_type", "sysv")
	}
	set("max_connections", 200)
	set("max_worker_processes", max(8, m.cores))
	set("max_parallel_workers", m.cores)
	set("max_parallel_workers_per_gather", min(m.cores/2, 4))
	set("max_parallel_maintenance_workers", min(m.cores/2, 4))

	set("fsync", "on")
	// With no standby to feed, a table that is filled in the transaction that made it is written once, not twice.
	set("wal_level", "minimal")
	set("max_wal_senders", 0)
	set("max_wal_size", "4GB")
	set("checkpoint_timeout", "15min")

	// Compiling a statement takes longer than most of ROSIE's steps run.
	set("jit", "off")
	set("random_page_cost", 1.1)
	set("client_connection_check_interval", "500ms")
	set("timezone", "UTC")

	// A statement's error goes to its client. Leaving it out keeps the log small and free of users' data.
	set("log_min_messages", "log")
	set("log_min_error_statement", "panic")
	set("log_checkpoints", "off")
	return text.String()
}
