package httpapi

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"unicode"
)

// extendsASCII matches the charsets that HTTP libraries put on a body by default, in which ASCII text is as in UTF-8.
var extendsASCII = regexp.MustCompile(`^(ascii|iso[-_]?8859[-_]\d+|latin[-_]?\d+|(windows|cp)-?125\d)$`)

// checkCharset refuses a body unless reading it as UTF-8 gives the text that its declared charset would. Other text is
// not converted, because clients that name such a charset by default often send UTF-8 all the same.
func checkCharset(charset string, body url.Values) error {
	switch charset = strings.ToLower(charset); {
	case charset == "", charset == "utf-8", charset == "utf8", charset == "us-ascii":
		return nil
	case !extendsASCII.MatchString(charset):
		return refuse(http.StatusUnsupportedMediaType, "the charset %.40q is not supported; SPARQL is sent in UTF-8", charset)
	}
	for _, values := range body {
		for _, value := range values {
			if strings.ContainsFunc(value, func(r rune) bool { return r > unicode.MaxASCII }) {
				return refuse(http.StatusUnsupportedMediaType, "a body in the charset %.40q may have only ASCII; send it in UTF-8", charset)
			}
		}
	}
	return nil
}
