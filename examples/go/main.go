// This example uses the generated stubs to load data, query it with a parameter, and handle an error.
// Package client does the same in fewer lines.
//
//	go run ./examples/go [HOST:PORT]
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

const (
	graph = "urn:example:go"
	data  = `@prefix : <urn:example:> .
:io :orbits :jupiter; :name "Io" .
:europa :orbits :jupiter; :name "Europa" .
:titan :orbits :saturn; :name "Titan" .`
	moons = `PREFIX : <urn:example:>
SELECT ?name { ?moon :orbits ?planet; :name ?name } ORDER BY ?name`
)

func main() {
	address := "127.0.0.1:7401"
	if len(os.Args) > 1 {
		address = os.Args[1]
	}
	if err := run(address); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(address string) error {
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer conn.Close()
	rosie := rosiev1.NewRosieServiceClient(conn)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	if err := load(ctx, rosie); err != nil {
		return err
	}
	err = printAnswer(ctx, rosie, &rosiev1.QueryRequest{
		Query:      moons,
		Parameters: map[string]*rosiev1.Term{"planet": {Kind: &rosiev1.Term_Iri{Iri: "urn:example:jupiter"}}},
		Dataset:    &rosiev1.Dataset{DefaultGraphs: []string{graph}},
	})
	if err != nil {
		return err
	}

	err = printAnswer(ctx, rosie, &rosiev1.QueryRequest{Query: "SELECT ?name { ?moon }"})
	if status.Code(err) != codes.InvalidArgument {
		return err
	}
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok {
			fmt.Printf("%s at line %s, column %s\n", info.GetReason(), info.GetMetadata()["line"], info.GetMetadata()["column"])
		}
	}
	return nil
}

func load(ctx context.Context, rosie rosiev1.RosieServiceClient) error {
	stream, err := rosie.Load(ctx)
	if err != nil {
		return err
	}
	for _, request := range []*rosiev1.LoadRequest{
		{Part: &rosiev1.LoadRequest_Document{Document: &rosiev1.Document{Name: "moons.ttl", Graph: graph}}},
		{Part: &rosiev1.LoadRequest_Chunk{Chunk: []byte(data)}},
		{Part: &rosiev1.LoadRequest_Commit{Commit: &rosiev1.LoadCommit{}}},
	} {
		if stream.Send(request) != nil {
			break // CloseAndRecv tells why.
		}
	}
	response, err := stream.CloseAndRecv()
	if err != nil {
		return err
	}
	fmt.Println("Loaded", response.GetParsed(), "triples")
	return nil
}

func printAnswer(ctx context.Context, rosie rosiev1.RosieServiceClient, request *rosiev1.QueryRequest) error {
	stream, err := rosie.Query(ctx, request)
	if err != nil {
		return err
	}
	for {
		response, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		for _, row := range response.GetBatch().GetRows() {
			fmt.Println(row.GetTerms()[0].GetLiteral().GetValue())
		}
		if summary := response.GetSummary(); summary != nil {
			fmt.Println(summary.GetRows(), "rows")
		}
	}
}
