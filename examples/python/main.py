"""Load data, query it with a parameter, and handle an error, through generated stubs.

Run generate.sh first, then: python3 main.py [HOST:PORT]
"""
import sys
from collections.abc import Iterator

import grpc

from rosie.v1 import rosie_pb2, term_pb2
from rosie.v1.rosie_pb2_grpc import RosieServiceStub

GRAPH = "urn:example:python"
DATA = """@prefix : <urn:example:> .
:io :orbits :jupiter; :name "Io" .
:europa :orbits :jupiter; :name "Europa" .
:titan :orbits :saturn; :name "Titan" ."""
MOONS = """PREFIX : <urn:example:>
SELECT ?name { ?moon :orbits ?planet; :name ?name } ORDER BY ?name"""


def load_requests() -> Iterator[rosie_pb2.LoadRequest]:
    yield rosie_pb2.LoadRequest(document=rosie_pb2.Document(name="moons.ttl", graph=GRAPH))
    yield rosie_pb2.LoadRequest(chunk=DATA.encode())
    yield rosie_pb2.LoadRequest(commit=rosie_pb2.LoadCommit())


def print_answer(rosie: RosieServiceStub, request: rosie_pb2.QueryRequest) -> None:
    response: rosie_pb2.QueryResponse
    for response in rosie.Query(request, timeout=60):
        for row in response.batch.rows:
            print(row.terms[0].literal.value)
        if response.HasField("summary"):
            print(response.summary.rows, "rows")


def main(address: str = "127.0.0.1:7401") -> None:
    with grpc.insecure_channel(address) as channel:
        rosie = RosieServiceStub(channel)
        loaded: rosie_pb2.LoadResponse = rosie.Load(load_requests(), timeout=60)
        print("Loaded", loaded.parsed, "triples")

        print_answer(rosie, rosie_pb2.QueryRequest(
            query=MOONS,
            parameters={"planet": term_pb2.Term(iri="urn:example:jupiter")},
            dataset=rosie_pb2.Dataset(default_graphs=[GRAPH]),
        ))

        try:
            print_answer(rosie, rosie_pb2.QueryRequest(query="SELECT ?name { ?moon }"))
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.INVALID_ARGUMENT:
                raise
            print(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
