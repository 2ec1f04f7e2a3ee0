package httpapi

import (
	"net/http"

	"github.com/rosie-sparql/rosie/gateway/internal/console"
)

func serveConsole(x *exchange) error { return console.WritePage(x.out.w.Header(), &x.out) }

func serveConsoleFile(x *exchange) error {
	content := console.File(x.out.w.Header(), x.r.PathValue("file"), x.r.URL.Query().Get("v"))
	if content == nil {
		return refuse(http.StatusNotFound, "the console has no such file")
	}
	_, err := x.out.Write(content)
	return err
}

func serveStatistics(x *exchange) error {
	statistics, err := x.core.Statistics(x.r.Context(), x.r.RemoteAddr)
	if err != nil {
		return err
	}
	return x.json(statistics)
}
