package faults

import (
	"io"
	"net/http"
	"net/http/httptest"
)

// heldEndpoint starts a SPARQL endpoint that answers when it is told to: each call sends a channel, and waits on it.
func heldEndpoint(answer string) (*httptest.Server, <-chan chan struct{}) {
	called := make(chan chan struct{})
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		proceed := make(chan struct{})
		select {
		case called <- proceed:
			<-proceed
		case <-r.Context().Done():
		}
		w.Header().Set("Content-Type", "application/sparql-results+json")
		_, _ = io.WriteString(w, answer)
	})), called
}
