package reason

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/rosie-sparql/rosie/executor-svc/internal/store/index"
	"github.com/rosie-sparql/rosie/executor-svc/internal/store/settings"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// Profile is a set of rules. Its values are part of the storage format.
type Profile string

// The profiles.
const (
	RDFS  Profile = "rdfs"
	OWLRL Profile = "owl-rl"
)

// Setting is how a repository infers. It is stored as JSON. The nil Setting infers nothing.
type Setting struct {
	Profile Profile `json:"profile"`
	// Ontology has the graphs that hold in every graph. The default graph is the empty term.
	Ontology []rdf.Term `json:"ontology,omitempty"`
	// SameAs adds the rules of equality to OWLRL.
	SameAs bool `json:"sameAs,omitempty"`
	// MaxInferred is the most inferred quads that a write may leave, or 0 for a limit that grows with the data.
	MaxInferred uint64 `json:"maxInferred,omitempty"`
}

var profiles = map[Profile]rosiev1.ReasoningProfile{
	RDFS: rosiev1.ReasoningProfile_REASONING_PROFILE_RDFS, OWLRL: rosiev1.ReasoningProfile_REASONING_PROFILE_OWL_RL,
}

// defaultGraph is the API's name for it, which is no absolute IRI.
const defaultGraph = "default"

// SettingOf returns the setting that a valid message asks for.
func SettingOf(message *rosiev1.Reasoning) *Setting {
	s := &Setting{SameAs: message.GetSameAs(), MaxInferred: message.GetMaxInferred()}
	for _, name := range message.GetOntology() {
		graph := rdf.IRI(name)
		if name == defaultGraph {
			graph = ""
		}
		s.Ontology = append(s.Ontology, graph)
	}
	slices.Sort(s.Ontology)
	s.Ontology = slices.Compact(s.Ontology)
	for profile, known := range profiles {
		if s.Profile = profile; known == message.GetProfile() {
			return s
		}
	}
	return nil
}

// Message is the inverse of SettingOf.
func (s *Setting) Message() *rosiev1.Reasoning {
	if s == nil {
		return &rosiev1.Reasoning{Profile: rosiev1.ReasoningProfile_REASONING_PROFILE_NONE}
	}
	message := &rosiev1.Reasoning{Profile: profiles[s.Profile], SameAs: s.SameAs, MaxInferred: s.MaxInferred}
	for _, graph := range s.Ontology {
		message.Ontology = append(message.Ontology, cmp.Or(graph.Value(), defaultGraph))
	}
	return message
}

const settingName = "reasoning"

// Set changes the setting. Reasoner.Maintain then makes the closure, or removes it.
func Set(ctx context.Context, writer index.Writer, s *Setting) error {
	var text []byte
	if s != nil {
		text, _ = json.Marshal(s) // It has only strings and numbers.
	}
	return settings.Set(ctx, writer, settingName, string(text))
}

// Get returns the setting of a reader's state.
func Get(ctx context.Context, reader index.Reader) (*Setting, error) {
	text, err := settings.Get(ctx, reader, settingName)
	if err != nil || text == "" {
		return nil, err
	}
	s := new(Setting)
	if err := json.Unmarshal([]byte(text), s); err != nil {
		return nil, fmt.Errorf("the setting for reasoning is damaged: %w", err)
	}
	return s, nil
}

// Layer returns the layer that queries read in a reader's state: Closure while inference is on, and otherwise Asserted.
func Layer(ctx context.Context, reader index.Reader) (index.Layer, error) {
	text, err := settings.Get(ctx, reader, settingName)
	if text == "" {
		return index.Asserted, err
	}
	return index.Closure, nil
}

// limit returns the most inferred quads that are allowed for a number of asserted ones.
func (s *Setting) limit(asserted int64) int64 {
	const least, factor = 10_000_000, 10
	if s.MaxInferred > 0 {
		return int64(min(s.MaxInferred, 1<<62))
	}
	return max(least, factor*asserted)
}
