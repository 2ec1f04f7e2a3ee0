package feed

import (
	"strconv"
	"strings"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/log"
	"github.com/rosie-sparql/rosie/services/fault"
)

// cursor is a place in the feed: after a commit, or within it.
type cursor struct {
	log.Position
	// passed is 0 after the commit. Within it, it counts the commit's changes so far, those that were filtered out too.
	// Every executor has them in the same order.
	passed uint64
}

// token returns the token of the commit's write, with a suffix if the cursor is within the commit.
func (c cursor) token() string {
	if c.passed == 0 {
		return c.Token()
	}
	return c.Token() + "-" + strconv.FormatUint(c.passed, 10)
}

func parseCursor(token string) (c cursor, err error) {
	commit, passed, within := strings.Cut(token, "-")
	if c.Position, err = log.ParseToken(commit); err == nil && within {
		c.passed, err = strconv.ParseUint(passed, 10, 64)
	}
	if err != nil || within && (c.passed == 0 || c.Number == 0) {
		return c, fault.New(fault.Invalid, "%.60q is not a token that a write, a dump or a watch returned", token)
	}
	return c, nil
}

// done returns the number of the last commit that is wholly before the cursor.
func (c cursor) done() int64 {
	if c.passed > 0 {
		return c.Number - 1
	}
	return c.Number
}
