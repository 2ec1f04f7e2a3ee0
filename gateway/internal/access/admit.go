package access

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"strings"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/caller"
	"github.com/rosie-sparql/rosie/services/fault"
)

// Need is the rule for access to an RPC or a route: what it asks of its caller. The zero value is no rule, which no
// caller meets.
type Need int

// The needs.
const (
	// Nothing is for what shows no data.
	Nothing Need = iota + 1
	// Identify takes any caller who may read something. It is for what is about no one repository.
	Identify
	// Read reads a repository's graphs, as far as the key's scope has them.
	Read
	// Write changes them, likewise.
	Write
	// Inspect reads what is about a whole repository, such as its settings. It takes a key with no graph scope.
	Inspect
	// Configure changes that. It takes a write key with no graph scope.
	Configure
	// Manage sees or stops requests. It takes a write key, but works on a read-only server.
	Manage
	// Monitor reads what is about the whole server. It takes a key with no scope at all.
	Monitor
	// Audit lists the stored keys. It takes a write key from a flag.
	Audit
	// Administer creates and removes repositories and keys. It takes a write key from a flag.
	Administer
)

func (n Need) changes() bool { return n == Write || n == Configure || n == Administer }

func (n Need) onlyReads() bool { return n == Identify || n == Read || n == Inspect || n == Monitor }

func (n Need) ofRepository() bool { return n == Read || n == Write || n == Inspect || n == Configure }

// grant is what a caller may do.
type grant struct {
	anonymous, writes bool
	key               digest
	// name is the key's, for the log.
	name string
	// stored is nil for a key from a flag.
	stored *rosiev1.Key
	// need is the rule under which the caller was admitted.
	need Need
}

type grantKey struct{}

func grantOf(ctx context.Context) grant {
	g, _ := ctx.Value(grantKey{}).(grant)
	return g
}

// KeyDigest returns the SHA-256 of the key with which a caller was admitted, or zeros if it needed none.
func KeyDigest(ctx context.Context) [sha256.Size]byte { return grantOf(ctx).key }

// KeyName returns the name of that key, or "".
func KeyName(ctx context.Context) string { return grantOf(ctx).name }

// MayChange reports whether the caller was admitted to an RPC or a route that changes something.
func MayChange(ctx context.Context) bool { return grantOf(ctx).need.changes() }

// OnlyRepository returns the one repository that the caller's key is for, or "" if it is for all.
func OnlyRepository(ctx context.Context) string {
	if name := grantOf(ctx).stored.GetRepository(); name != caller.AllRepositories {
		return name
	}
	return ""
}

// Oversees reports whether the caller may see and stop the requests of another. A key with a graph scope has only its own.
func Oversees(ctx context.Context, other caller.Caller) bool {
	if key := grantOf(ctx).stored; len(key.GetGraphs()) > 0 {
		return other.Key == key.GetId()
	}
	only := OnlyRepository(ctx)
	return only == "" || only == other.Repository
}

// Admit returns an error unless a caller with these Authorization values may do what has the need, in the repository
// that it names, if any. The context that it returns has the caller, and ends if its key is revoked.
func (p *Policy) Admit(ctx context.Context, authorization []string, repository string, need Need) (context.Context, error) {
	if need == Nothing {
		return ctx, nil
	}
	g, err := p.identify(ctx, authorization)
	if err != nil {
		return nil, err
	}
	g.need = need
	who := caller.Caller{Repository: cmp.Or(repository, caller.DefaultRepository), Key: g.stored.GetId()}
	ctx = context.WithValue(caller.With(ctx, who), grantKey{}, g)
	if err := p.Check(ctx, need); err != nil {
		return nil, err
	}
	if caller.CheckRepository(who.Repository) != nil {
		return nil, caller.NoRepository(who.Repository)
	}
	if g.stored != nil {
		ctx = p.untilRevoked(ctx, who.Key)
	}
	return ctx, nil
}

var errNoKey = fault.New(fault.Unauthenticated, `a key is required: send "Authorization: Bearer KEY"`)

// Check is for a caller that was admitted, and whose request turns out to need more.
func (p *Policy) Check(ctx context.Context, need Need) error {
	g, admitted := ctx.Value(grantKey{}).(grant)
	only, asked := OnlyRepository(ctx), caller.From(ctx).Repository
	switch {
	case need == 0 || !admitted:
		return fault.New(fault.Denied, "there is no rule for access to this")
	case g.anonymous && !need.onlyReads():
		return errNoKey
	case g.stored != nil && (need == Audit || need == Administer):
		return fault.New(fault.Denied, "repositories and keys are managed only with a --write-key of the server")
	case only != "" && only != asked && need.ofRepository():
		return fault.New(fault.Denied, "the key is for the repository %q, and the request for %.80q", only, asked)
	case only != "" && need == Monitor:
		return fault.New(fault.Denied, "this is about the whole server, and the key is for one repository")
	case len(g.stored.GetGraphs()) > 0 && (need == Inspect || need == Configure || need == Monitor):
		return fault.New(fault.Denied, "this is about all graphs, and the key is for only some")
	case !g.writes && !need.onlyReads():
		return fault.New(fault.Denied, "this takes a write key, and the key can only read")
	case need.changes() && p.config.ReadOnly:
		return fault.New(fault.Denied, "the server is read-only (--read-only)")
	}
	return nil
}

func (p *Policy) identify(ctx context.Context, authorization []string) (grant, error) {
	key, wellFormed := keyIn(authorization)
	id := IDOf(key)
	switch {
	// A stored key keeps its scope even on a gateway that was started without keys by mistake.
	case p.open && id == "":
		return grant{writes: true}, nil
	case len(authorization) == 0 && p.config.AnonymousRead:
		return grant{anonymous: true}, nil
	case len(authorization) == 0:
		return grant{}, errNoKey
	case !wellFormed:
		return grant{}, fault.New(fault.Unauthenticated, `send the key once, as "Authorization: Bearer KEY" or as the password of Basic`)
	}
	given := sha256.Sum256([]byte(key))
	reader, writer := numberOf(p.readKeys, given), numberOf(p.writeKeys, given)
	switch {
	case writer > 0:
		return grant{writes: true, key: given, name: "--write-key " + strconv.Itoa(writer)}, nil
	case reader > 0:
		return grant{key: given, name: "--read-key " + strconv.Itoa(reader)}, nil
	case id == "":
		return grant{}, caller.ErrInvalidKey
	}
	stored, err := p.findStored(ctx, id, given)
	return grant{writes: stored.GetWrite(), key: given, name: stored.GetName(), stored: stored}, err
}

// keyIn returns a bearer key, or the password of Basic, whose user does not matter.
func keyIn(authorization []string) (key string, ok bool) {
	if len(authorization) != 1 {
		return "", false
	}
	scheme, credentials, _ := strings.Cut(authorization[0], " ")
	credentials = strings.TrimSpace(credentials)
	if !strings.EqualFold(scheme, "Basic") {
		return credentials, strings.EqualFold(scheme, "Bearer")
	}
	decoded, err := base64.StdEncoding.DecodeString(credentials)
	_, key, ok = strings.Cut(string(decoded), ":")
	return key, ok && err == nil
}
