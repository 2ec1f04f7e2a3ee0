package manual_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rosie-sparql/rosie/services/sharedtest"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	heading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	link      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	// GitHub leaves these out of a heading's anchor.
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
	mention     = regexp.MustCompile(`\bdocs/[a-z-]+\.md(#[a-z0-9-]+)?`)
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// find returns the first group of each match in a page, outside its blocks of code.
func find(t *testing.T, page string, pattern *regexp.Regexp) []string {
	t.Helper()
	var found []string
	for _, match := range pattern.FindAllStringSubmatch(codeBlock.ReplaceAllString(read(t, page), ""), -1) {
		found = append(found, match[1])
	}
	return found
}

func anchorOf(title string) string {
	return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
}

// resolves tells whether a file exists and, if there is an anchor, has that heading.
func resolves(t *testing.T, file, anchor string) bool {
	t.Helper()
	if _, err := os.Stat(file); err != nil {
		return false
	}
	return anchor == "" || slices.ContainsFunc(find(t, file, heading), func(title string) bool { return anchorOf(title) == anchor })
}

func pages(t *testing.T) []string {
	t.Helper()
	found, err := filepath.Glob("docs/*.md")
	if err != nil || len(found) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	return found
}

func TestLinksResolve(t *testing.T) {
	t.Chdir(sharedtest.Root(t))
	for _, page := range append(pages(t), "README.md") {
		for _, target := range find(t, page, link) {
			if strings.Contains(target, "://") {
				continue
			}
			path, anchor, _ := strings.Cut(target, "#")
			file := page
			if path != "" {
				file = filepath.Join(filepath.Dir(page), path)
			}
			if !resolves(t, file, anchor) {
				t.Errorf("%s links to %s, which does not exist", page, target)
			}
		}
	}
}

// A link to the second of two like headings would resolve, and lead to the first.
func TestHeadingsOfAPageDiffer(t *testing.T) {
	t.Chdir(sharedtest.Root(t))
	for _, page := range append(pages(t), "README.md") {
		seen := map[string]bool{}
		for _, title := range find(t, page, heading) {
			if seen[anchorOf(title)] {
				t.Errorf("%s has the heading %q twice", page, title)
			}
			seen[anchorOf(title)] = true
		}
	}
}

func TestTheReadmeLinksToEveryPage(t *testing.T) {
	t.Chdir(sharedtest.Root(t))
	targets := find(t, "README.md", link)
	for _, page := range pages(t) {
		if !slices.Contains(targets, page) {
			t.Errorf("README.md has no link to %s", page)
		}
	}
}

func TestPagesThatTheCodeNamesExist(t *testing.T) {
	t.Chdir(sharedtest.Root(t))
	sources := []string{".go", ".proto", ".sh", ".sql", ".ts", ".yaml"}
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "node_modules", "rosie-data"}, entry.Name()):
			return filepath.SkipDir
		case entry.IsDir() || !slices.Contains(sources, filepath.Ext(path)):
			return nil
		}
		for _, target := range mention.FindAllString(read(t, path), -1) {
			file, anchor, _ := strings.Cut(target, "#")
			if !resolves(t, file, anchor) {
				t.Errorf("%s names %s, which does not exist", path, target)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
