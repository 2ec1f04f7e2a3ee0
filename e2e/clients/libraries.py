"""Query and update an empty endpoint with SPARQLWrapper and rdflib, as their manuals do.

usage: libraries.py URL [TEST]
"""
import sys
import unittest
from typing import Any

from rdflib import XSD, Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import CSV, GET, JSON, POST, POSTDIRECTLY, RDFXML, TURTLE, URLENCODED, XML, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

URL = sys.argv[1]
EX = Namespace("urn:example:")
TEXT = 'Zoë says "1 + 1 & 100%"'


def send(text: str, result: str = JSON, method: str = GET, encoding: str = URLENCODED) -> Any:
    wrapper = SPARQLWrapper(URL, returnFormat=result)
    wrapper.setMethod(method)
    wrapper.setRequestMethod(encoding)
    wrapper.setQuery(f"PREFIX : <{EX}>\n{text}")
    return wrapper.query()


class Wrapper(unittest.TestCase):
    def test_updates_and_queries_by_each_method(self) -> None:
        for encoding in URLENCODED, POSTDIRECTLY:
            send(f"INSERT DATA {{ :a :says '{TEXT}'@en }}", method=POST, encoding=encoding)
            for method in GET, POST:
                rows = send("SELECT ?o { :a :says ?o }", JSON, method, encoding).convert()["results"]["bindings"]
                self.assertEqual(rows, [{"o": {"type": "literal", "value": TEXT, "xml:lang": "en"}}])
            send("DELETE WHERE { :a :says ?o }", method=POST, encoding=encoding)
            self.assertIs(send("ASK { :a :says ?o }").convert()["boolean"], False)

    def test_formats(self) -> None:
        select, construct = "SELECT (7 AS ?n) {}", "CONSTRUCT { :a :is 7 } {}"
        self.assertEqual(send(select, XML).convert().getElementsByTagName("literal")[0].firstChild.data, "7")
        self.assertEqual(send(select, CSV).convert(), b"n\r\n7\r\n")
        want = {(EX.a, EX["is"], Literal(7))}
        self.assertEqual(set(send(construct, XML).convert()), want)
        self.assertEqual(set(send(construct, RDFXML).convert()), want)
        self.assertEqual(set(Graph().parse(data=send(construct, TURTLE).convert(), format="turtle")), want)

    def test_syntax_error(self) -> None:
        with self.assertRaisesRegex(QueryBadFormed, "line 2"):
            send("SELECT ?s { ?s }")


class Store(unittest.TestCase):
    def test_graph(self) -> None:
        for options in {}, {"returnFormat": "json", "method": "POST"}, {"method": "POST_FORM"}:
            with self.subTest(options):
                store = SPARQLUpdateStore(URL, URL, **options)
                graph = Graph(store, identifier=EX.graph)
                values = {Literal(TEXT, lang="en"), Literal("2.50", datatype=XSD.decimal), Literal("a\nb"), EX.b}
                for value in values:
                    graph.add((EX.a, EX.has, value))
                self.assertEqual(set(graph.objects(EX.a, EX.has)), values)
                self.assertEqual(len(graph), 4)
                self.assertEqual(list(store.contexts()), [EX.graph])

                graph.update("INSERT { ?o ?p ?s } WHERE { ?s ?p ?o FILTER(isIRI(?o)) }")
                rows = graph.query("SELECT ?s ?o { ?s ?p ?o }", initBindings={"s": EX.b})
                self.assertEqual([tuple(row) for row in rows], [(EX.b, EX.a)])

                graph.remove((EX.a, None, None))
                self.assertEqual(set(graph), {(EX.b, EX.has, EX.a)})
                store.remove_graph(graph)
                self.assertEqual(len(graph), 0)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[1:])
