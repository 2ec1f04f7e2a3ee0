package faults

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/VictoriaMetrics/metricsql"
	dto "github.com/prometheus/client_model/go"
	"google.golang.org/grpc/codes"
	"sigs.k8s.io/yaml"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
	rosiev1 "github.com/rosie-sparql/rosie/proto/rosie/v1"
)

// shippedExpressions returns the PromQL of the dashboard and of the alert rules.
func shippedExpressions(t *testing.T) (expressions []string) {
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	harness.Check(t, json.Unmarshal([]byte(readFile(t, "deploy/dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			expressions = append(expressions, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	var alerts struct {
		Groups []struct {
			Name  string
			Rules []struct {
				Alert, Expr, For    string
				Labels, Annotations map[string]string
			}
		}
	}
	harness.Check(t, yaml.UnmarshalStrict([]byte(readFile(t, "deploy/alerts.yaml")), &alerts))
	if len(expressions) == 0 || len(alerts.Groups) == 0 {
		t.Fatal("the dashboard or the rules are empty")
	}
	for _, group := range alerts.Groups {
		for _, rule := range group.Rules {
			expressions = append(expressions, rule.Expr)
			if !strings.Contains(readFile(t, "docs/observability.md"), "`"+rule.Alert+"`") {
				t.Errorf("the alert %s is not documented", rule.Alert)
			}
		}
	}
	return expressions
}

// seriesOf returns the values of each label of each series, as Prometheus would store them.
func seriesOf(all metrics) map[string]map[string][]string {
	series := map[string]map[string][]string{}
	for name, family := range all {
		labels := map[string][]string{"job": nil, "instance": nil}
		for _, m := range family.GetMetric() {
			for _, label := range m.GetLabel() {
				labels[label.GetName()] = append(labels[label.GetName()], label.GetValue())
			}
		}
		// Most codes come only from failures.
		for code := codes.OK; labels["code"] != nil && code <= codes.Unauthenticated; code++ {
			labels["code"] = append(labels["code"], code.String())
		}
		if family.GetType() != dto.MetricType_HISTOGRAM {
			series[name] = labels
			continue
		}
		series[name+"_count"], series[name+"_sum"], series[name+"_bucket"] = labels, labels, maps.Clone(labels)
		series[name+"_bucket"]["le"] = nil
	}
	series["up"] = map[string][]string{"job": nil, "instance": nil}
	return series
}

// unknownIn returns the metrics, labels and values that an expression names and no series has.
func unknownIn(expression metricsql.Expr, series map[string]map[string][]string) (unknown []string) {
	requireLabel := func(metric, label string) []string {
		values, ok := series[metric][label]
		if !ok {
			unknown = append(unknown, metric+"{"+label+"}")
		}
		return values
	}
	eachSelector := func(e metricsql.Expr, each func(metric string, filters []metricsql.LabelFilter)) {
		metricsql.VisitAll(e, func(e metricsql.Expr) {
			if selector, ok := e.(*metricsql.MetricExpr); ok {
				each(selector.LabelFilterss[0][0].Value, selector.LabelFilterss[0][1:])
			}
		})
	}
	eachSelector(expression, func(metric string, filters []metricsql.LabelFilter) {
		requireLabel(metric, "job")
		for _, filter := range filters {
			values := requireLabel(metric, filter.Label)
			for value := range strings.SplitSeq(filter.Value, "|") {
				if values != nil && !slices.Contains(values, value) {
					unknown = append(unknown, metric+"{"+filter.Label+"="+value+"}")
				}
			}
		}
	})
	metricsql.VisitAll(expression, func(e metricsql.Expr) {
		if aggregate, ok := e.(*metricsql.AggrFuncExpr); ok {
			eachSelector(e, func(metric string, _ []metricsql.LabelFilter) {
				for _, label := range aggregate.Modifier.Args {
					requireLabel(metric, label)
				}
			})
		}
	})
	return unknown
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	system := startRing(t, harness.Options{Split: true, Flags: []string{"--materialize-every-step", "--connections", "7"}})
	db, gateway, executor := system.Client(), system.Gateways[0], system.Executors[0]
	// Until then all terms are in the log, and none is missed.
	harness.Await(t, "the load is merged", func() bool { return scrape(t, executor).sum("rosie_log_backlog") == 0 })
	harness.Check(t, checkWalk(t.Context(), db, 0))
	harness.Check(t, checkWalkOverHTTP(t.Context(), gateway, 0))
	harness.Check(t, checkWalkOverHTTP(t.Context(), gateway, 0))
	harness.Check(t, update(t.Context(), db, "INSERT DATA { [] <x:p> 1 }"))
	if query(t.Context(), db, "SELECT") == nil {
		t.Error("half a query was answered")
	}
	reader, err := db.Query(t.Context(), client.Request{Text: endlessRows, Strategy: rosiev1.Strategy_STRATEGY_SQL})
	harness.Check(t, err)
	defer reader.Close()

	const some = -1
	for _, want := range []struct {
		from   *harness.Process
		series string
		value  float64
	}{
		{gateway, "rosie_request_duration_seconds kind=query code=OK", 3},
		{gateway, "rosie_request_duration_seconds kind=query code=InvalidArgument", 1},
		{gateway, "rosie_http_duration_seconds route=/sparql status=200", 2},
		{gateway, "rosie_requests_running", 1},
		{executor, "rosie_pool_connections state=used", 1},
		{executor, "rosie_pool_limit", 7},
		{executor, "rosie_pool_wait_seconds_total", some},
		{executor, "rosie_estimation_error", some},
		{executor, "rosie_term_cache_lookups_total result=hit", some},
		{executor, "rosie_term_cache_size_bytes", some},
		{executor, "rosie_term_cache_lookups_total result=miss", some},
		{executor, "rosie_block_cache_lookups_total result=hit", some},
		{executor, "rosie_block_cache_size_bytes", some},
		{executor, "rosie_log_backlog", 0},
		{executor, "rosie_plan_cache_lookups_total result=miss", some},
		{system.Planners[0], "rosie_rpc_duration_seconds method=/rosie.planner.v1.PlannerService/Plan code=OK", some},
	} {
		words := strings.Fields(want.series)
		harness.Await(t, want.series+" is right", func() bool {
			got := scrape(t, want.from).sum(words[0], words[1:]...)
			return got == want.value || want.value == some && got > 0
		})
	}
	// New statistics make the executor forget its plans.
	harness.Await(t, "a plan is used again", func() bool {
		harness.Check(t, checkWalkOverHTTP(t.Context(), gateway, 0))
		return scrape(t, executor).sum("rosie_plan_cache_lookups_total", "result=hit") > 0
	})

	all := metrics{}
	for _, p := range []*harness.Process{gateway, executor, system.Planners[0]} {
		for name, family := range scrape(t, p) {
			family.Metric = append(family.Metric, all[name].GetMetric()...)
			all[name] = family
		}
	}
	series := seriesOf(all)
	for _, text := range shippedExpressions(t) {
		expression, err := metricsql.Parse(text)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if unknown := unknownIn(expression, series); unknown != nil {
			t.Errorf("%s: no service has %v", text, unknown)
		}
	}

	var documented []string
	for _, match := range regexp.MustCompile("(?m)^\\| `(rosie_\\w+)`").FindAllStringSubmatch(readFile(t, "docs/observability.md"), -1) {
		documented = append(documented, match[1])
	}
	served := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(name string) bool { return !strings.HasPrefix(name, "rosie_") })
	if slices.Sort(documented); !slices.Equal(documented, served) {
		t.Errorf("the documentation has\n%v, and the services\n%v", documented, served)
	}
}
