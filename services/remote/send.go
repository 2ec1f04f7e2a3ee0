package remote

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// maxURL is a length that servers and proxies take. Up to it a query goes by GET.
	maxURL       = 2000
	maxRedirects = 10
	maxRetries   = 3
	formType     = "application/x-www-form-urlencoded"
)

// formKey holds a request's form in its context, for the redirects.
type formKey struct{}

// send makes a request, with a form unless that is empty, and repeats it while the host says when to come back.
func (c *Client) send(ctx context.Context, target url.URL, accept, form string) (*http.Response, error) {
	ctx = context.WithValue(ctx, formKey{}, form)
	body := form
	if form != "" && len(target.String())+len(form) < maxURL {
		target.RawQuery, body = strings.TrimPrefix(target.RawQuery+"&"+form, "&"), ""
	}
	for retries := 0; ; retries++ {
		response, err := c.sendOnce(ctx, &target, accept, body)
		if err == nil && refusedAfterSeeOther(response) {
			_ = response.Body.Close()
			response, err = c.sendOnce(context.WithValue(ctx, formKey{}, ""), response.Request.URL, accept, "")
		}
		if err != nil {
			return nil, err
		}
		wait, asked := retryAfter(response)
		if !asked || retries == maxRetries {
			return response, nil
		}
		_ = response.Body.Close()
		if deadline, ok := ctx.Deadline(); ok && wait > time.Until(deadline) {
			return nil, fmt.Errorf("status %d asks to wait %v, which is more than the time that is left", response.StatusCode, wait.Round(time.Second))
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (c *Client) sendOnce(ctx context.Context, target *url.URL, accept, body string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", accept)
	request.Header.Set("User-Agent", c.config.UserAgent)
	if body != "" {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", formType)
	}
	return c.http.Do(request)
}

// keepQuery makes a redirect carry the query. Left alone, package http follows 301, 302 and 303 with an empty GET.
// Endpoints use even 303 to say that they have moved.
func keepQuery(next *http.Request, earlier []*http.Request) (err error) {
	if len(earlier) >= maxRedirects {
		return errors.New("it redirects too many times")
	}
	form, _ := next.Context().Value(formKey{}).(string)
	switch first := earlier[0]; {
	case form == "" || next.URL.Query().Has("query"):
	case first.Method == http.MethodPost && next.Body == nil:
		next.Method, next.GetBody, next.ContentLength = http.MethodPost, first.GetBody, first.ContentLength
		next.Header.Set("Content-Type", formType)
		next.Body, err = first.GetBody()
	case first.Method == http.MethodGet && next.URL.RawQuery == "":
		// An address with parameters of its own may be signed, and is left as it is.
		next.URL.RawQuery = form
	}
	return err
}

// refusedAfterSeeOther reports whether a 303 led to the answer itself, which takes no POST.
func refusedAfterSeeOther(response *http.Response) bool {
	request := response.Request
	return response.StatusCode == http.StatusMethodNotAllowed && request.Method == http.MethodPost &&
		request.Response != nil && request.Response.StatusCode == http.StatusSeeOther
}

// retryAfter returns how long a busy host asks to be left alone, which it gives in seconds or as a date.
func retryAfter(response *http.Response) (wait time.Duration, asked bool) {
	if response.StatusCode != http.StatusTooManyRequests && response.StatusCode != http.StatusServiceUnavailable {
		return 0, false
	}
	text := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second, true
	}
	date, err := http.ParseTime(text)
	return time.Until(date), err == nil
}
