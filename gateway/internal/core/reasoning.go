package core

import (
	"context"

	"google.golang.org/grpc"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
	"github.com/rosie-sparql/rosie/services/fault"
	"github.com/rosie-sparql/rosie/services/syntax"
)

const kindReasoning = "reasoning"

// The setting is read for each write, so it must be small.
const maxOntologyGraphs, maxOntologyIRI = 100, 2048

func checkReasoning(r *rosiev1.Reasoning) error {
	none := r.GetProfile() == rosiev1.ReasoningProfile_REASONING_PROFILE_NONE
	switch _, known := rosiev1.ReasoningProfile_name[int32(r.GetProfile())]; {
	case !known || r.GetProfile() == rosiev1.ReasoningProfile_REASONING_PROFILE_UNSPECIFIED:
		return fault.New(fault.Invalid, "the profile must be none, rdfs or owl-rl")
	case none && (len(r.GetOntology()) > 0 || r.GetMaxInferred() > 0):
		return fault.New(fault.Invalid, "the profile none takes no ontology and no limit")
	case r.GetSameAs() && r.GetProfile() != rosiev1.ReasoningProfile_REASONING_PROFILE_OWL_RL:
		return fault.New(fault.Invalid, "owl:sameAs needs the profile owl-rl")
	case len(r.GetOntology()) > maxOntologyGraphs:
		return fault.New(fault.LimitExceeded, "there may be %d ontology graphs at most", maxOntologyGraphs)
	}
	for _, graph := range r.GetOntology() {
		if len(graph) > maxOntologyIRI {
			return fault.New(fault.LimitExceeded, "an ontology graph's IRI has more than %d bytes", maxOntologyIRI)
		}
		if err := syntax.CheckIRI(graph); err != nil && graph != "default" {
			return fault.New(fault.Invalid, "the ontology graph: %v", err)
		}
	}
	return nil
}

// SetReasoning changes how a repository infers, and returns the last message. Those before it go to progress, which must
// return when its context ends.
func (c *Core) SetReasoning(
	ctx context.Context, client string, request *rosiev1.SetReasoningRequest, progress func(context.Context, *rosiev1.SetReasoningResponse) error,
) (last *rosiev1.SetReasoningResponse, err error) {
	if err := checkReasoning(request.GetReasoning()); err != nil {
		return nil, err
	}
	call := func(ctx context.Context, request *rosiev1.SetReasoningRequest, options ...grpc.CallOption) (*rosiev1.SetReasoningResponse, error) {
		stream, err := rosiev1.NewReasoningServiceClient(c.config.Executor).SetReasoning(ctx, request, options...)
		for err == nil {
			var response *rosiev1.SetReasoningResponse
			if response, err = stream.Recv(); response.GetProgress() != nil {
				err = progress(ctx, response)
			} else if err == nil {
				_, _ = stream.Recv() // Whatever the status is, the write has committed.
				return response, nil
			}
		}
		return nil, err
	}
	err = c.run(ctx, &job{kind: kindReasoning, client: client}, func(ctx context.Context) (err error) {
		last, err = deliver(ctx, call, request)
		return err
	})
	return last, err
}

// Reasoning reports on inference.
func (c *Core) Reasoning(ctx context.Context, client string, request *rosiev1.GetReasoningRequest) (report *rosiev1.GetReasoningResponse, err error) {
	err = c.run(ctx, &job{kind: kindStatistics, client: client}, func(ctx context.Context) (err error) {
		report, err = retry(ctx, func() (*rosiev1.GetReasoningResponse, error) {
			return rosiev1.NewReasoningServiceClient(c.config.Executor).GetReasoning(ctx, request)
		})
		return err
	})
	return report, err
}
