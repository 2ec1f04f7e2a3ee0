// Package results writes and reads the SPARQL query results formats.
package results

import (
	"mime"
	"strings"
)

// Format is a format for the answers of SELECT and ASK. Its value is its usual name.
type Format string

// The formats.
const (
	JSON Format = "json"
	XML  Format = "xml"
	CSV  Format = "csv"
	TSV  Format = "tsv"
)

// Formats lists the formats, the preferred one first.
func Formats() []Format { return []Format{JSON, XML, TSV, CSV} }

// MediaTypes returns the registered media type of f, and then others that clients use for it.
func (f Format) MediaTypes() []string {
	switch f {
	case JSON:
		return []string{"application/sparql-results+json", "application/json"}
	case XML:
		return []string{"application/sparql-results+xml", "application/xml", "text/xml"}
	case CSV:
		return []string{"text/csv"}
	case TSV:
		return []string{"text/tab-separated-values"}
	default:
		return nil
	}
}

// FormatOf returns the format that a name or a Content-Type stands for.
func FormatOf(name string) (Format, bool) {
	name, _, _ = mime.ParseMediaType(name)
	for _, format := range Formats() {
		for _, known := range append(format.MediaTypes(), string(format)) {
			if strings.EqualFold(name, known) {
				return format, true
			}
		}
	}
	return "", false
}
