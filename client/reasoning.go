package client

import (
	"context"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// The profiles of a rosiev1.Reasoning.
const (
	NoReasoning = rosiev1.ReasoningProfile_REASONING_PROFILE_NONE
	RDFS        = rosiev1.ReasoningProfile_REASONING_PROFILE_RDFS
	OWLRL       = rosiev1.ReasoningProfile_REASONING_PROFILE_OWL_RL
)

// SetReasoning changes how the repository infers, and returns when the closure is complete. Meanwhile it calls progress,
// unless that is nil.
func (c *Client) SetReasoning(ctx context.Context, reasoning *rosiev1.Reasoning, progress func(*rosiev1.ReasoningProgress)) (*rosiev1.SetReasoningResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := rosiev1.NewReasoningServiceClient(c.conn).SetReasoning(ctx, &rosiev1.SetReasoningRequest{Reasoning: reasoning})
	for err == nil {
		var response *rosiev1.SetReasoningResponse
		if response, err = stream.Recv(); err == nil && response.GetProgress() == nil {
			return response, nil
		} else if err == nil && progress != nil {
			progress(response.GetProgress())
		}
	}
	return nil, asError(err)
}

// Reasoning returns the setting and the size of the closure.
func (c *Client) Reasoning(ctx context.Context) (*rosiev1.GetReasoningResponse, error) {
	report, err := rosiev1.NewReasoningServiceClient(c.conn).GetReasoning(ctx, &rosiev1.GetReasoningRequest{})
	return report, asError(err)
}

// AuditReasoning is Reasoning with the inconsistencies and the axioms that are not used. It may read all of the closure.
func (c *Client) AuditReasoning(ctx context.Context) (*rosiev1.GetReasoningResponse, error) {
	report, err := rosiev1.NewReasoningServiceClient(c.conn).GetReasoning(ctx, &rosiev1.GetReasoningRequest{Audit: true})
	return report, asError(err)
}
