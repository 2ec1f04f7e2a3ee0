package bench

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosie-sparql/rosie/cmd/rosie/internal/workload"
)

func TestComparingAnswers(t *testing.T) {
	for _, test := range []struct {
		a, b string
		same bool
	}{
		{"x,y\r\n1,2\r\n3,4\r\n", "\"y\",\"x\"\n4,3\n2,\"1\"", true},
		{"x\n_:a\n", "x\n_:b\n", true},
		{"x\n\n\"a\n\nb\"\n\n", "x\n\"\"\n\"\"\n\"a\n\nb\"\n", true},
		{"x\n1\n\n", "x\n1\n", false},
		{"x,y\n1,2\n3,4\n", "x,y\n1,4\n3,2\n", false},
		{"x,y\n1,\n", "x,y\n,1\n", false},
		{"x\n1\n1\n2\n", "x\n1\n2\n2\n", false},
	} {
		a, errA := readCSV(strings.NewReader(test.a))
		b, errB := readCSV(strings.NewReader(test.b))
		if errA != nil || errB != nil || (a == b) != test.same {
			t.Errorf("%q and %q: same is %v, with %v and %v", test.a, test.b, a == b, errA, errB)
		}
	}
	for _, cut := range []string{"", "x,y\n1", "x\n\"a"} {
		if _, err := readCSV(strings.NewReader(cut)); err == nil {
			t.Errorf("%q was taken for an answer", cut)
		}
	}
}

func TestMeans(t *testing.T) {
	ms := func(err error, runs ...time.Duration) timing {
		for i := range runs {
			runs[i] *= 1e6
		}
		return timing{runs, err}
	}
	r := Race{Queries: make([]workload.Query, 2), Targets: make([]Target, 3)}
	got := r.means([][]timing{
		{ms(nil, 100, 9, 1, 2), ms(nil, 4), ms(nil, 1)},
		{ms(nil, 1, 7, 9), ms(errTimeout, 100), ms(disagreementError{}, 1)},
	})
	if want := []string{"mean of all", "", "4.0 (10.0)", "20.0 (20.0) ×5.00", "-"}; len(got) != 1 || !slices.Equal(got[0], want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestNoWrongOrMissingAnswerWins(t *testing.T) {
	ms := func(n int64, err error) timing {
		return timing{[]time.Duration{time.Duration(n) * time.Millisecond}, err}
	}
	failure := errors.New("refused")
	for _, test := range []struct {
		own, rival timing
		want       string
	}{
		{ms(8, nil), ms(2, nil), "2 of 2|1|4.0|4.0|×1.00|b ×0.25"},
		{ms(1, failure), ms(2, nil), "2 of 2|1|20.0|4.0|×0.20|b: FAILED"},
		{ms(1, disagreementError{}), ms(2, nil), "2 of 2|1|20.0|4.0|×0.20|b: DIFFERS"},
		{ms(200, errTimeout), ms(2, nil), "2 of 2|1|20.0|4.0|×0.20|b: timeout"},
		{ms(1, nil), ms(50, disagreementError{}), "1 of 2|1|2.0|8.0|×4.00|b: DIFFERS"},
		{ms(1, nil), ms(50, failure), "1 of 2|1|2.0|8.0|×4.00|a ×4.00"},
		{ms(1, nil), ms(200, errTimeout), "1 of 2|1|2.0|8.0|×4.00|a ×4.00"},
	} {
		r := Race{Queries: []workload.Query{{Name: "a"}, {Name: "b"}}, Targets: []Target{{}, {Rival: true}}, Timeout: 200 * time.Millisecond}
		all := [][]timing{{ms(2, nil), ms(8, nil)}, {test.own, test.rival}}
		if _, rows := r.beside(all, 1); len(rows) != 1 || strings.Join(rows[0], "|") != "all|"+test.want {
			t.Errorf("%v beside %v: got %q, want %s", test.own, test.rival, rows, test.want)
		}
		if mean := r.means(all)[0][3]; test.rival.err != nil && strings.Contains(mean, "×") {
			t.Errorf("beside %v there is a ratio: %s", test.rival, mean)
		}
	}
}
