package workload_test

import (
	"fmt"
	"io"
	"sync"
	"testing"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func update(t *testing.T, db *client.Client, r client.Request) {
	t.Helper()
	if _, err := db.Update(t.Context(), r); err != nil {
		t.Errorf("%s: %v", r.Text, err)
	}
}

func with(r client.Request, name string, term client.Term) client.Request {
	r.Parameters = map[string]client.Term{name: term}
	return r
}

func TestTwoReplicas(t *testing.T) {
	system := harness.Start(t, harness.Options{Split: true, Replicas: 2})
	clients := []*client.Client{system.Gateways[0].Client(), system.Gateways[1].Client()}
	t.Run("counter", func(t *testing.T) { testCounter(t, clients) })
	t.Run("parameters", func(t *testing.T) { testParameters(t, clients[0]) })
	t.Run("remembered plans", func(t *testing.T) { testRememberedPlans(t, clients[0], clients[1]) })
}

func testCounter(t *testing.T, clients []*client.Client) {
	const writers, rounds = 8, 20
	update(t, clients[0], request("", "INSERT DATA { :counter :value 0 }"))
	var group sync.WaitGroup
	for i := range writers {
		group.Go(func() {
			for range rounds {
				update(t, clients[i%len(clients)], request(strategies[i/2],
					"DELETE { :counter :value ?old } INSERT { :counter :value ?new } WHERE { :counter :value ?old BIND(?old + 1 AS ?new) }"))
			}
		})
	}
	group.Wait()
	assertRows(t, clients[0], request("", "SELECT ?n { :counter :value ?n }"), fmt.Sprint(writers*rounds))
}

func testParameters(t *testing.T, db *client.Client) {
	terms := []client.Term{
		client.String("7"), client.Int(7), client.LangString("7", "en"), client.IRI("urn:7"), client.String(""),
		client.String(`" } ; DROP ALL # '); --`), client.String("nul\x00 $1 ?o\n"),
	}
	for i, term := range terms {
		update(t, db, with(request("", fmt.Sprintf("INSERT { :s%d :has ?o } WHERE {}", i)), "o", term))
	}
	eachStrategy(t, func(t *testing.T, strategy string) {
		for _, query := range []string{"SELECT ?s { ?s :has ?o }", "SELECT ?s { ?s :has ?any FILTER(sameTerm(?any, ?o)) }"} {
			for i, term := range terms {
				assertRows(t, db, with(request(strategy, query), "o", term), fmt.Sprint("s", i))
			}
			assertRows(t, db, with(request(strategy, query), "o", client.String("never stored")))
		}
	})
}

// testRememberedPlans asks one shape of query about clubs of very different sizes, and compares with a model.
func testRememberedPlans(t *testing.T, reader, writer *client.Client) {
	const people, clubs = 20_000, 12
	clubOf, banned := map[int]int{}, map[int]bool{}
	friendOf := func(person int) int { return (person*31 + 7) % people }
	load(t, writer, func(w io.Writer) {
		for i := range people {
			clubOf[i] = 0
			if i%20 == 0 {
				clubOf[i] = 1 + i/20%(clubs-3)
			}
			fmt.Fprintf(w, ":p%d :club :c%d; :friend :p%d; :age %d .\n", i, clubOf[i], friendOf(i), i%80)
		}
	})
	check := func() {
		t.Helper()
		for club := range clubs {
			age := 70 + club%4
			var want []string
			for person, c := range clubOf {
				if friend := friendOf(person); c == club && friendOf(friend)%80 < age && !banned[friend] {
					want = append(want, fmt.Sprintf("p%d p%d", person, friend))
				}
			}
			shape := "SELECT ?p ?f { ?p :club %s; :friend ?f . ?f :friend ?g . ?g :age ?a FILTER(?a < %d) FILTER NOT EXISTS { ?f :is :banned } }"
			assertRows(t, reader, request("", fmt.Sprintf(shape, fmt.Sprint(":c", club), age)), want...)
			assertRows(t, reader, with(request("", fmt.Sprintf(shape, "?club", age)), "club", client.IRI(fmt.Sprint("urn:c", club))), want...)
		}
	}
	move := func(from, to int) {
		update(t, writer, request("", fmt.Sprintf("DELETE { ?p :club :c%d } INSERT { ?p :club :c%d } WHERE { ?p :club :c%[1]d }", from, to)))
		for person, club := range clubOf {
			if club == from {
				clubOf[person] = to
			}
		}
	}
	check()
	// These bring in terms and a predicate that did not exist when the plans were made.
	move(1, clubs-1)
	update(t, writer, request("", fmt.Sprintf("INSERT DATA { :p%d :is :banned }", friendOf(20))))
	banned[friendOf(20)] = true
	check()
	move(0, 2)
	check()
}
