package console_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

const patience = 45 * time.Second

// watcher notes what the page should never do: throw, or try what its Content-Security-Policy forbids.
const watcher = `window.faults = [];
	addEventListener("error", (e) => faults.push(e.message));
	addEventListener("unhandledrejection", (e) => faults.push(String(e.reason)));
	addEventListener("securitypolicyviolation", (e) => faults.push(e.violatedDirective + " " + e.blockedURI));`

// tab is a page in a headless Chromium of its own.
type tab struct {
	t         *testing.T
	ctx       context.Context
	downloads string
}

func newTab(t *testing.T) *tab {
	options := slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(harness.Tool(t, "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1366, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-sync", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	})
	b := &tab{t: t, downloads: t.TempDir()}
	ctx, stop := context.WithTimeout(context.Background(), 10*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	b.ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	b.do()
	b.must(chromedp.Call(b.ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: watcher}))
	b.must(chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: b.downloads}))
	t.Cleanup(b.checkFaults)
	return b
}

func (b *tab) must(_ any, err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.must(nil, chromedp.Do(b.ctx, steps...))
}

// eval returns a JavaScript expression's value as a string.
func (b *tab) eval(format string, args ...any) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+fmt.Sprintf(format, args...)+")"))
	b.must(nil, err)
	return value
}

func (b *tab) checkFaults() {
	b.t.Helper()
	if faults := b.eval("window.faults ?? ''"); faults != "" {
		b.t.Errorf("the page had faults: %s", faults)
	}
}

// open loads a page anew, also where only the fragment differs.
func (b *tab) open(url string) {
	b.t.Helper()
	b.checkFaults()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(url))
	b.see(".cm-gutters", "1")
}

// text returns the text of the visible elements that a selector matches, with "|" between them.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return b.eval(`[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility()).map((e) => e.textContent).join("|")`, selector)
}

func (b *tab) await(what string, done func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %s; the page says:\n%.3000s", what, b.eval("document.body.innerText"))
		}
	}
}

// see waits until the text at a selector contains want.
func (b *tab) see(selector, want string) {
	b.t.Helper()
	b.await(fmt.Sprintf("%q at %s", want, selector), func() bool { return strings.Contains(b.text(selector), want) })
}

func (b *tab) expect(selector, want string) {
	b.t.Helper()
	if got := b.text(selector); got != want {
		b.t.Errorf("%s has %q, want %q", selector, got, want)
	}
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.await(selector, func() bool { return b.text(selector) != "" })
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func shortcut(key string) chromedp.Action[chromedp.Void] {
	if runtime.GOOS == "darwin" {
		return chromedp.KeyEvent(key, chromedp.KeyModifiers(kb.ModifierMeta))
	}
	return chromedp.KeyEvent(key, chromedp.KeyModifiers(kb.ModifierCtrl))
}

// write replaces the editor's text, as pasting would.
func (b *tab) write(text string) {
	b.t.Helper()
	b.do(chromedp.Focus(chromedp.CSS(".cm-content")), shortcut("a"), chromedp.KeyEvent(kb.Backspace))
	b.must(chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text}))
	b.await("the editor to take the text", func() bool { return b.eval(`localStorage.getItem("rosie.draft")`) == text })
}

func (b *tab) run(text string) {
	b.t.Helper()
	b.write(text)
	b.click("#run")
}

func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

func (b *tab) upload(path string) {
	b.t.Helper()
	b.click("#data-tab")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#files"), []string{path}), chromedp.Focus(chromedp.CSS("#send")), chromedp.KeyEvent(kb.Enter))
}

// downloaded waits for a file, which gets its name once it is whole.
func (b *tab) downloaded(name string) string {
	b.t.Helper()
	path := filepath.Join(b.downloads, name)
	var content []byte
	b.await(name, func() bool {
		content, _ = os.ReadFile(path)
		return len(content) > 0
	})
	b.must(nil, os.Remove(path))
	return string(content)
}
