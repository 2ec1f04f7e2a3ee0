package inference_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

func TestInferredTriplesAreKeptApart(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Split: true})
	db := system.Client()
	update(t, db, `INSERT DATA { :rex a :Dog . GRAPH :o { :Dog rdfs:subClassOf :Animal; owl:disjointWith :Cat } }`)
	wantText(t, system.Run("", "reasoning", "set", "owl-rl", "--ontology", "urn:typo").Stderr, "urn:typo has no triples")
	wantText(t, rosie(t, system, "reasoning", "set", "owl-rl", "--ontology", "urn:o"), "Inferred 3 triples from 3")

	const animals = "SELECT ?x { ?x a <urn:Animal> }"
	for _, strategy := range []string{"adaptive", "paper", "static", "sql"} {
		wantText(t, rosie(t, system, "query", "--strategy", strategy, animals), "urn:rex")
		wantText(t, rosie(t, system, "query", "--strategy", strategy, "--infer=false", animals), "!urn:rex")
	}
	for infer, want := range map[*bool]uint64{nil: 1, new(false): 0} {
		explanation, err := db.Explain(t.Context(), client.Request{Text: animals, Infer: infer}, true)
		if harness.Check(t, err); explanation.GetRows() != want {
			t.Errorf("explain has %d rows, want %d", explanation.GetRows(), want)
		}
	}
	wantText(t, rosie(t, system, "dump", "--default-graph"), "urn:Dog", "!urn:Animal")
	wantText(t, rosie(t, system, "dump", "--default-graph", "--infer"), "urn:Dog", "urn:Animal")
	for path, want := range map[string]string{
		"/sparql?query=" + url.QueryEscape(animals):             "urn:rex",
		"/sparql?infer=false&query=" + url.QueryEscape(animals): "!urn:rex",
		"/store?default":                "!Animal",
		"/store?default&infer=true":     "Animal",
		"/store?graph=union":            "!<urn:Dog> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Dog>",
		"/reasoning":                    "REASONING_PROFILE_OWL_RL",
		"/sparql?infer=no&query=ASK%7B": "must be true or false",
	} {
		_, body := send(t, system, http.MethodGet, path)
		wantText(t, body, want)
	}

	// A WHERE sees what follows from the operations before it, and COPY takes only what is asserted.
	wantText(t, rosie(t, system, "update", "--infer=false", "INSERT { ?x a <urn:Pet> } WHERE { ?x a <urn:Animal> }"), "inserted 0 triples")
	update(t, db, `INSERT DATA { :fido a :Dog }; INSERT { ?x :fed true } WHERE { ?x a :Animal }; COPY DEFAULT TO :copy`)
	wantAnswer(t, db, `SELECT ?x { ?x :fed true }`, "fido rex")
	wantText(t, rosie(t, system, "dump", "--graph", "urn:copy"), "!urn:Animal")
	update(t, db, `DELETE DATA { :rex a :Animal . :fido a :Dog }`)
	wantAnswer(t, db, animals, "rex")

	update(t, db, `INSERT DATA { :rex a :Cat . :p a owl:ReflexiveProperty }`)
	wantText(t, rosie(t, system, "reasoning", "show"), "owl-rl", "urn:o", "Inconsistent in the default graph", "<urn:Cat>", "no reflexive properties")

	for path, parts := range map[string][]string{
		"/reasoning": {"urn:o", "!urn:Cat"}, "/reasoning?audit=true": {"urn:o", "urn:Cat"}, "/sparql": {"owl-profile/RL", "!entailment/Simple"},
	} {
		_, body := send(t, system, http.MethodGet, path)
		wantText(t, body, parts...)
	}

	for query, want := range map[string]int{
		"profile=owl": 400, "profile=rdfs&same-as": 400, "profile=rdfs&ontolgy=urn:o": 400, "profile=rdfs&ontology=o": 400, "profile=none&ontology=urn:o": 400,
		"profile=none": 204,
	} {
		if status, body := send(t, system, http.MethodPut, "/reasoning?"+query); status != want {
			t.Errorf("%s: got %d, want %d: %s", query, status, want, body)
		}
	}
	wantAnswer(t, db, animals, "")
	wantText(t, rosie(t, system, "reasoning", "show", "--audit"), "none", "!Inconsistent")
	_, description := send(t, system, http.MethodGet, "/sparql")
	wantText(t, description, "entailment/Simple")
}

func TestAScopedKeySeesOnlyItsOwn(t *testing.T) {
	t.Parallel()
	system := harness.Start(t, harness.Options{Flags: []string{"--write-key", "the-operators-key-0123456789"}})
	db := system.Client(client.WithKey("the-operators-key-0123456789"))
	update(t, db, `INSERT DATA { GRAPH :o { :Dog rdfs:subClassOf :Animal; owl:disjointWith :Cat } GRAPH :theirs { :secret a :Dog, :Cat } }`)
	infer(t, db, &rosiev1.Reasoning{Profile: client.OWLRL, Ontology: []string{"urn:o"}})
	key, err := db.CreateKey(t.Context(), client.KeyOptions{Graphs: []string{"urn:mine"}, Write: true})
	harness.Check(t, err)
	scoped := system.Client(client.WithKey(key))
	update(t, scoped, `INSERT DATA { GRAPH :mine { :rex a :Dog, :Cat } }`)
	wantAnswer(t, scoped, `SELECT ?x { GRAPH ?g { ?x a :Animal } }`, "rex")

	report, err := scoped.AuditReasoning(t.Context())
	harness.Check(t, err)
	wantText(t, report.String(), "urn:rex", "!urn:secret", "!urn:o", "!disjointWith")
	if size := report.GetSize(); size.GetAsserted() != 2 || size.GetInferred() != 1 {
		t.Errorf("the size is %v", size)
	}
	if _, err := scoped.SetReasoning(t.Context(), &rosiev1.Reasoning{Profile: client.NoReasoning}, nil); err == nil {
		t.Error("a scoped key has changed the setting")
	}
}
