package httpapi

import (
	"context"
	"slices"
	"strconv"
	"strings"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
)

func showReasoning(x *exchange) error {
	parameters, err := decodeParameters(x.r.URL.RawQuery)
	if err != nil {
		return err
	}
	audit, err := flag(parameters, "audit")
	if err != nil {
		return err
	}
	report, err := x.core.Reasoning(x.r.Context(), x.r.RemoteAddr, &rosiev1.GetReasoningRequest{Audit: audit != nil && *audit})
	if err != nil {
		return err
	}
	return x.json(report)
}

func setReasoning(x *exchange) error {
	parameters, err := decodeParameters(x.r.URL.RawQuery, "ontology")
	if err != nil {
		return err
	}
	// With a misspelt "ontology", less would be inferred than the caller thinks.
	for name := range parameters {
		if !slices.Contains([]string{"profile", "ontology", "same-as", "max-inferred"}, name) {
			return fault.New(fault.Invalid, "the parameter %.40q is not profile, ontology, same-as or max-inferred", name)
		}
	}
	profile := "REASONING_PROFILE_" + strings.ToUpper(strings.ReplaceAll(parameters.Get("profile"), "-", "_"))
	reasoning := &rosiev1.Reasoning{Profile: rosiev1.ReasoningProfile(rosiev1.ReasoningProfile_value[profile]), Ontology: parameters["ontology"]}
	sameAs, err := flag(parameters, "same-as")
	if err != nil {
		return err
	}
	reasoning.SameAs = sameAs != nil && *sameAs
	if text := parameters.Get("max-inferred"); text != "" {
		if reasoning.MaxInferred, err = strconv.ParseUint(text, 10, 64); err != nil {
			return fault.New(fault.Invalid, "max-inferred is %.40q, and must be a number of triples", text)
		}
	}
	ignore := func(context.Context, *rosiev1.SetReasoningResponse) error { return nil }
	outcome, err := x.core.SetReasoning(x.r.Context(), x.r.RemoteAddr, &rosiev1.SetReasoningRequest{Reasoning: reasoning}, ignore)
	if err != nil {
		return err
	}
	return x.written(outcome)
}
