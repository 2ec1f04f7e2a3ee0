package deploy_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

func loadCompose(t *testing.T, more ...string) *types.Project {
	// This is the loader of Docker Compose, with its checks of the schema and of references.
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir:  "../../deploy",
		ConfigFiles: types.ToConfigFiles(append([]string{"../../deploy/compose.yaml"}, more...)),
		Environment: types.Mapping{"ROSIE_KEY": "key"},
	})
	if err != nil {
		t.Fatal(err)
	}
	return project
}

func TestComposeAddsEveryCitusWorker(t *testing.T) {
	services := loadCompose(t, "../../deploy/compose.citus.yaml").Services
	setup, workers := services["add-workers"], 0
	for name, service := range services {
		if !strings.HasPrefix(name, "worker") {
			continue
		}
		workers++
		added := strings.Contains(strings.Join(setup.Command, " "), "citus_add_node('"+name+"'")
		if !added || setup.DependsOn[name].Condition != types.ServiceConditionHealthy || service.Image != services["postgres"].Image {
			t.Errorf("%s is not added once it is healthy, or has another image than the coordinator", name)
		}
	}
	if waits := services["executor"].DependsOn["add-workers"].Condition; workers < 2 || waits != types.ServiceConditionCompletedSuccessfully {
		t.Errorf("there are %d workers, and the executor waits for %q", workers, waits)
	}
}

func TestCompose(t *testing.T) {
	t.Parallel()
	project := loadCompose(t)
	var containers []container
	for name, service := range project.Services {
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes %s beyond loopback", name, port.Published)
			}
		}
		if service.Build != nil {
			c := container{args: service.Command, env: service.Environment.ToMapping().Values()}
			c.hosts = []string{name + c.flag("grpc")}
			checkVariables(t, c)
			containers = append(containers, c)
		}
	}

	database := project.Services["postgres"].Environment.ToMapping()
	user := database["POSTGRES_USER"]
	dsn := "postgres://" + url.UserPassword(user, database["POSTGRES_PASSWORD"]).String() + "@postgres:5432/" + user + "?sslmode=disable"
	executor := project.Services["executor"].Environment.ToMapping()
	if executor["ROSIE_POSTGRES"] != dsn {
		t.Fatalf("the executor connects to %s, but the database is at %s", executor["ROSIE_POSTGRES"], dsn)
	}
	collector := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(collector.Close)
	gateway := rehearse(t, containers, dsn, harness.StartPostgres(t).DSN, executor["OTEL_EXPORTER_OTLP_ENDPOINT"], collector.URL)
	checkWorks(t, gateway, "key")
}
