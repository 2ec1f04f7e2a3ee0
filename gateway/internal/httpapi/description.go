package httpapi

import (
	"cmp"
	"net/url"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/caller"
	"github.com/rosie-sparql/rosie/services/rdf"
	"github.com/rosie-sparql/rosie/services/rdfio"
)

const (
	sd      = "http://www.w3.org/ns/sparql-service-description#"
	formats = "http://www.w3.org/ns/formats/"
	regimes = "http://www.w3.org/ns/entailment/"
)

// describeService writes the Service Description, in the terms of both SPARQL 1.1 and 1.2.
func describeService(x *exchange, parameters url.Values) error {
	if name := caller.From(x.r.Context()).Repository; name != caller.DefaultRepository {
		found, err := x.catalog().ListRepositories(x.r.Context(), &rosiev1.ListRepositoriesRequest{Name: name})
		if len(found.GetRepositories()) == 0 {
			return cmp.Or(err, caller.NoRepository(name))
		}
	}
	chosen, err := negotiate(x.r, parameters, graphOffers)
	if err != nil {
		// Clients test an endpoint with no query and the Accept header of one.
		chosen = graphOffers[0]
	}
	x.out.contentType = chosen.contentType()
	writer := rdfio.NewWriter(&x.out, chosen.rdf)
	state := func(predicate, namespace string, names ...string) {
		for _, name := range names {
			// Close reports a failure.
			_ = writer.Write(rdf.Quad{Subject: rdf.Blank("service"), Predicate: rdf.IRI(predicate), Object: rdf.IRI(namespace + name)})
		}
	}
	state(rdf.RDFType, sd, "Service")
	state(sd+"endpoint", x.origin(), x.r.URL.Path)
	state(sd+"supportedLanguage", sd, "SPARQL10Query", "SPARQL11Query", "SPARQLQuery")
	if !x.policy.ReadOnly() {
		state(sd+"supportedLanguage", sd, "SPARQL11Update", "SPARQLUpdate")
	}
	state(sd+"supportedVersion", "http://www.w3.org/ns/sparql#version-", "1.1", "1.2-basic", "1.2")
	if x.core.UnionDefaultGraph() {
		state(sd+"feature", sd, "UnionDefaultGraph")
	}
	// The rest of the description holds even if the executor can't tell its setting.
	report, _ := x.core.Reasoning(x.r.Context(), x.r.RemoteAddr, &rosiev1.GetReasoningRequest{})
	switch report.GetReasoning().GetProfile() {
	case rosiev1.ReasoningProfile_REASONING_PROFILE_NONE:
		state(sd+"defaultEntailmentRegime", regimes, "Simple")
	case rosiev1.ReasoningProfile_REASONING_PROFILE_RDFS:
		state(sd+"defaultEntailmentRegime", regimes, "RDFS")
	case rosiev1.ReasoningProfile_REASONING_PROFILE_OWL_RL:
		state(sd+"defaultEntailmentRegime", regimes, "OWL-RDF-Based")
		state(sd+"defaultSupportedEntailmentProfile", "http://www.w3.org/ns/owl-profile/", "RL")
	}
	rdfFormats := []string{"Turtle", "N-Triples", "TriG", "N-Quads", "RDF_XML", "JSON-LD"}
	state(sd+"resultFormat", formats+"SPARQL_Results_", "JSON", "XML", "CSV", "TSV")
	state(sd+"resultFormat", formats, rdfFormats...)
	state(sd+"inputFormat", formats, rdfFormats...)
	return writer.Close()
}
