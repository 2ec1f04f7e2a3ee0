module github.com/rosie-sparql/rosie/e2e

go 1.26.0
