package portal

import (
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template/parse"

	"github.com/jba/templatecheck"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/text"
)

// pageData holds the type that each page's template is run with.
var pageData = map[string]any{
	"account":           view[accountPage]{},
	"activity":          view[activityPage]{},
	"admin-events":      view[eventsPage]{},
	"admin-invitations": view[invitationsPage]{},
	"admin-link":        view[handOverPage]{},
	"admin-org":         view[orgPage]{},
	"admin-orgs":        view[allOrgsPage]{},
	"admin-user":        view[userPage]{},
	"admin-users":       view[usersPage]{},
	"challenge":         view[auth.FactorOptions]{},
	"complete":          view[auth.PendingSignup]{},
	"confirm-email":     view[confirmEmailPage]{},
	"enrol":             view[emailLinkPage]{},
	"forbidden":         view[forbiddenPage]{},
	"forgot":            view[emailLinkPage]{},
	"inbox":             view[inboxPage]{},
	"invitation":        view[invitationPage]{},
	"link":              view[pendingLinkPage]{},
	"login":             view[loginPage]{},
	"logout":            view[logoutPage]{},
	"new-token":         view[tokenJSON]{},
	"org":               view[orgPage]{},
	"orgs":              view[orgsPage]{},
	"problem":           view[problemPage]{},
	"recovery":          view[recoveryPage]{},
	"register":          view[registerPage]{},
	"resend":            view[emailLinkPage]{},
	"reset":             view[emailLinkPage]{},
	"setup":             view[emailLinkPage]{},
	"tokens":            view[tokensPage]{},
	"totp":              view[totpPage]{},
	"verify":            view[emailLinkPage]{},
}

// An override is an operator's template.
type override struct {
	path, source string
}

// parsePage reads each override after the built-in file of its name, so that it
// replaces only what it defines. Text outside any definition becomes the whole page.
func parsePage(page string, overrides map[string]override) (*template.Template, error) {
	set := template.New(sharedTemplates[0])
	root := set
	for _, name := range append(slices.Clone(sharedTemplates), page) {
		if _, err := set.ParseFS(builtIn, "templates/"+name); err != nil {
			return nil, err
		}
		custom, ok := overrides[name]
		if !ok {
			continue
		}
		parsed, err := set.New(custom.path).Parse(custom.source) // named so that errors give the file
		if err != nil {
			return nil, err
		}
		if hasBody(parsed) {
			root = parsed
		}
	}
	return root, nil
}

func hasBody(parsed *template.Template) bool {
	return parsed.Tree != nil && !parse.IsEmptyTree(parsed.Tree.Root)
}

// Override replaces templates with an operator's files of the same names. It
// refuses one that could fail on any page, in any branch.
func (t *Theme) Override(paths []string, catalogue *text.Catalogue) error {
	overrides := map[string]override{}
	for _, path := range paths {
		name := strings.ToLower(filepath.Base(path))
		source, err := text.ReadFile(path)
		if err != nil {
			return err
		}
		if err := t.checkFile(name, source, catalogue); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		overrides[name] = override{path, source}
	}
	if err := checkDefinitions(overrides); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(t.pages)) {
		page, err := parsePage(name+".html", overrides)
		if err == nil {
			err = checkPage(page, pageData[name])
		}
		if err != nil {
			// An open tag in one file is noticed in the next, so all are named.
			return fmt.Errorf("the page %s, made with %s: %w", name, pathsFor(name+".html", overrides), err)
		}
		t.pages[name] = parseOnUse(name+".html", overrides)
	}
	return nil
}

func pathsFor(page string, overrides map[string]override) string {
	var paths []string
	for _, name := range append(slices.Clone(sharedTemplates), page) {
		if custom, ok := overrides[name]; ok {
			paths = append(paths, custom.path)
		}
	}
	return strings.Join(paths, " and ")
}

var (
	namedByLiteral  = regexp.MustCompile(`\.(T|Asset)\s+"([^"]*)"`)
	usesTemplate    = regexp.MustCompile(`(?:template|block)\s+"([^"]*)"`)
	definesTemplate = regexp.MustCompile(`\{\{-?\s*define\s+"([^"]*)"`)
	showsContent    = regexp.MustCompile(`(template|block)\s+"content"`)
)

// checkFile finds mistakes that would parse without an error but give a wrong page.
func (t *Theme) checkFile(name, source string, catalogue *text.Catalogue) error {
	page, isHTML := strings.CutSuffix(name, ".html")
	shared := slices.Contains(sharedTemplates, name)
	if !isHTML || (!shared && t.pages[page] == nil) {
		return fmt.Errorf("no template has this name; there are mail.html, mail.txt, %s, %s.html",
			strings.Join(sharedTemplates, ", "), strings.Join(slices.Sorted(maps.Keys(t.pages)), ".html, "))
	}
	alone, err := template.New(name).Parse(source)
	switch {
	case err != nil:
		return err
	case strings.TrimSpace(source) == "":
		return errors.New("it is empty; remove it to use the built-in template")
	case hasBody(alone) && name == sharedTemplates[0] && !showsContent.MatchString(source):
		return errors.New(`it never shows the page; add {{template "content" .}}`)
	case hasBody(alone) && name != sharedTemplates[0] && (shared || (alone.Lookup("content") != nil && !showsContent.MatchString(source))):
		return errors.New("it has text outside {{define}} and {{end}}")
	}
	for _, at := range namedByLiteral.FindAllStringSubmatchIndex(source, -1) {
		helper, key := source[at[2]:at[3]], source[at[4]:at[5]]
		if _, isAsset := t.assets[key]; helper == "Asset" && !isAsset {
			return fmt.Errorf("line %d: there is no asset %q", text.LineAt(source, at[0]), key)
		}
		if helper == "T" && !catalogue.Has(key) {
			return fmt.Errorf("line %d: there is no English message %q", text.LineAt(source, at[0]), key)
		}
	}
	return nil
}

// checkDefinitions refuses a {{define}} that no template uses, since its name is probably misspelt.
func checkDefinitions(overrides map[string]override) error {
	files, err := fs.Glob(builtIn, "templates/*")
	var sources strings.Builder
	for _, file := range files {
		source, unread := builtIn.ReadFile(file)
		err = errors.Join(err, unread)
		sources.Write(source)
	}
	for _, custom := range overrides {
		sources.WriteString(custom.source)
	}
	used := map[string]bool{}
	for _, match := range usesTemplate.FindAllStringSubmatch(sources.String(), -1) {
		used[match[1]] = true
	}
	for _, custom := range overrides {
		for _, match := range definesTemplate.FindAllStringSubmatch(custom.source, -1) {
			if !used[match[1]] {
				return fmt.Errorf("%s: it defines %q, which no template uses", custom.path, match[1])
			}
		}
	}
	return err
}

// checkNoLoop refuses a template that includes itself, directly or not. The callers are the templates that led to current.
func checkNoLoop(current *template.Template, callers []string) error {
	if current == nil || current.Tree == nil {
		return nil
	}
	if slices.Contains(callers, current.Name()) {
		return fmt.Errorf("the template %q includes itself", current.Name())
	}
	for _, match := range usesTemplate.FindAllStringSubmatch(current.Tree.Root.String(), -1) {
		if err := checkNoLoop(current.Lookup(match[1]), append(callers, current.Name())); err != nil {
			return err
		}
	}
	return nil
}

func checkPage(page *template.Template, data any) error {
	if err := checkNoLoop(page, nil); err != nil {
		return err
	}
	if err := templatecheck.CheckHTML(page, data); err != nil {
		return err
	}
	// Escaping is worked out on the first run, before any data is read.
	if unescapable, ok := errors.AsType[*template.Error](page.Execute(io.Discard, struct{}{})); ok {
		return unescapable
	}
	return nil
}
