package server

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/spf13/pflag"
)

// These are percentages of the machine's memory. A process may pass its limit by 30%, and its own PostgreSQL takes a
// quarter for buffers.
const (
	defaultShare        = 75
	shareBesidePostgres = 50
)

// These are percentages of --memory. What they leave is for the runtime, for network buffers and for garbage.
const (
	softLimitShare  = 90
	queriesShare    = 30
	blockCacheShare = 20
	termCacheShare  = 10
	// loadShare is for one load, and two run at once.
	loadShare = 5
	// requestsShare is for the gateway beside an executor, and gatewayShare for one that has the process to itself.
	requestsShare, gatewayShare = 20, 70
)

const (
	leastMemory = 64 << 20
	// unknownMemory is taken for the machine's if the system does not tell it.
	unknownMemory = 4 << 30
)

// memory is the limit of the whole process.
type memory struct {
	bytes int64
	flag  *pflag.Flag
}

func memoryFlag(flags *pflag.FlagSet) *memory {
	m := new(memory)
	m.flag = derivedSize(flags, &m.bytes, "memory",
		"the `SIZE` of the process's memory (default: 75% of the container's or the machine's, or 50% beside its own PostgreSQL)")
	return m
}

// derivedSize declares a size whose default is worked out at the start.
func derivedSize(flags *pflag.FlagSet, bytes *int64, name, usage string) *pflag.Flag {
	*bytes = 0
	flag := flags.VarPF((*size)(bytes), name, "", usage)
	flag.DefValue = ""
	return flag
}

// machineMemory returns the container's limit or the machine's memory, whichever is less.
func machineMemory() int64 {
	least := uint64(math.MaxInt64)
	for _, provider := range []memlimit.Provider{memlimit.FromCgroup, memlimit.FromSystem} {
		if bytes, err := provider(); err == nil && bytes > 0 {
			least = min(least, bytes)
		}
	}
	if least == math.MaxInt64 {
		return unknownMemory
	}
	return int64(least)
}

// heapFloor is never touched, so it takes no memory. It counts as live, which keeps a server with a small heap from
// collecting garbage many times in each query, and from giving back pages that the next query has to fault in.
var heapFloor []byte //nolint:unused // Being reachable is all that it does.

const heapFloorSize = 24 << 20

// apply settles the limit, which by default is a percentage of the machine's memory, and has the collector keep to it.
func (m *memory) apply(percent int64) error {
	if m.flag.Changed && m.bytes < leastMemory {
		return errors.New("--memory must be at least 64MiB")
	}
	if !m.flag.Changed {
		// The runtime has read GOMEMLIMIT. Shares past that would keep the collector running.
		m.bytes = max(leastMemory, min(machineMemory()/100*percent, debug.SetMemoryLimit(-1)))
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(m.share(softLimitShare))
	}
	if os.Getenv("GOGC") == "" {
		heapFloor = make([]byte, min(heapFloorSize, m.bytes/32))
	}
	slog.Info("memory is limited", "bytes", m.bytes)
	return nil
}

func (m *memory) share(percent int64) int64 { return m.bytes / 100 * percent }

// shareMemory applies the limit, and gives the executor the shares that no flag has set.
func (e *executorPart) shareMemory(m *memory) error {
	percent := int64(defaultShare)
	if e.Postgres == "" {
		percent = shareBesidePostgres
	}
	if err := m.apply(percent); err != nil {
		return err
	}
	e.Memory, e.LoadMemory = m.share(queriesShare), min(e.LoadMemory, m.share(loadShare))
	if e.flags.Changed("query-memory") && !m.flag.Changed {
		e.Memory = max(e.Memory, e.QueryMemory)
	}
	if !e.flags.Changed("block-cache") {
		e.BlockCache = m.share(blockCacheShare)
	}
	if !e.flags.Changed("term-cache") {
		e.TermCache = m.share(termCacheShare)
	}
	// The store takes 0 for its own default.
	e.BlockCache, e.TermCache = max(e.BlockCache, 1), max(e.TermCache, 1)
	if room := m.share(softLimitShare) - e.Memory; e.BlockCache > room-e.TermCache {
		err := fmt.Errorf("--block-cache and --term-cache take more than the %d bytes that --memory leaves beside the queries", max(room, 0))
		if m.flag.Changed {
			return err
		}
		slog.Warn("the process may pass its limit on memory", "error", err)
	}
	return nil
}
