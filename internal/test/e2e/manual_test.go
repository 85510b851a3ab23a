package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// filesEnding returns the text of the checkout's files with a suffix, by path.
func filesEnding(t *testing.T, suffix string) map[string]string {
	t.Helper()
	texts := map[string]string{}
	must(t, filepath.WalkDir(testrig.Root(t), func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == ".build"):
			return fs.SkipDir
		case err == nil && strings.HasSuffix(path, suffix):
			var b []byte
			b, err = os.ReadFile(path)
			texts[path] = string(b)
		}
		return err
	}))
	if len(texts) == 0 {
		t.Fatalf("no file ends in %s", suffix)
	}
	return texts
}

func TestTheManualNamesTestsThatExist(t *testing.T) {
	var tests strings.Builder
	for _, text := range filesEnding(t, "_test.go") {
		tests.WriteString(text)
	}
	for page, text := range filesEnding(t, ".md") {
		for _, name := range regexp.MustCompile("`((?:Test|Fuzz)\\w+)`").FindAllStringSubmatch(text, -1) {
			if !strings.Contains(tests.String(), "\nfunc "+name[1]+"(") {
				t.Errorf("%s: there is no %s", page, name[1])
			}
		}
	}
}

// anchorsOf returns the anchors that GitHub makes of a page's headings.
func anchorsOf(page string) (anchors []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages := filesEnding(t, ".md")
	for page, text := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`).FindAllStringSubmatch(text, -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil || link[2] != "" && !slices.Contains(anchorsOf(pages[target]), link[2]) {
				t.Errorf("%s: %s leads nowhere", page, link[0])
			}
		}
	}
}
