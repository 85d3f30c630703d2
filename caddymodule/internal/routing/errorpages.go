package routing

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// foundFile is where try_files puts its choice.
const foundFile = "{http.matchers.file.relative}"

// writeErrorStatus answers with the status of the error that is being handled, and no more.
var writeErrorStatus = caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
	status := http.StatusInternalServerError
	if failure, is := r.Context().Value(caddyhttp.ErrorCtxKey).(caddyhttp.HandlerError); is && failure.StatusCode != 0 {
		status = failure.StatusCode
	}
	w.WriteHeader(status)
	return nil
})

// A Middleware is a function as a handler.
type Middleware func(http.ResponseWriter, *http.Request, caddyhttp.Handler) error

func (m Middleware) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	return m(w, r, next)
}

// A fixedPage is the path that the config, and not the client, has chosen for a request.
type fixedPage struct{ path string }

type fixedPageKey struct{}

func fixedPageOf(r *http.Request) *fixedPage {
	page, _ := r.Context().Value(fixedPageKey{}).(*fixedPage)
	return page
}

// FixedPages returns a restricted copy of some error routes, for requests that the gates deny. It
// serves only pages that the config names literally. Anything else gets just the error's status.
func (s *Server) FixedPages(ctx caddy.Context, errors caddyhttp.RouteList) (caddyhttp.Handler, error) {
	routes := s.builder.routes(errors)
	r := &restriction{ctx: ctx}
	// The error routes start with the root that the request's own routes have left.
	afterFixedRoot := r.list(routes, scope{fixedRoot: true}).Compile(writeErrorStatus)
	afterAnyRoot := r.list(routes, scope{}).Compile(writeErrorStatus)
	leavesFixedRoot := map[*Site]bool{}
	for _, site := range s.Sites {
		leavesFixedRoot[site] = hasFixedRoots(site.routes)
	}
	return caddyhttp.HandlerFunc(func(w http.ResponseWriter, request *http.Request) error {
		chain := afterAnyRoot
		if leavesFixedRoot[s.SiteFor(request.Host)] {
			chain = afterFixedRoot
		}
		return chain.ServeHTTP(w, request.WithContext(context.WithValue(request.Context(), fixedPageKey{}, new(fixedPage))))
	}), r.err
}

// SubrouteErrors returns the subroutes that have error routes of their own, which only JSON can give them.
func (s *Server) SubrouteErrors() (found []*caddyhttp.HTTPErrorConfig) {
	for _, h := range allHandlers(s.routes) {
		if m, is := h.module.(*caddyhttp.Subroute); is && len(h.errors) > 0 {
			found = union(found, m.Errors)
		}
	}
	return found
}

// A restriction builds the routes for FixedPages.
type restriction struct {
	ctx caddy.Context
	err error
}

// A scope is what earlier handlers of the error routes have set up.
type scope struct {
	fixedRoot bool
	// templates says that the response is run as a template.
	templates bool
}

func (r *restriction) list(routes []*route, in scope) (restricted caddyhttp.RouteList) {
	open := false
	for _, original := range routes {
		copied := caddyhttp.Route{Group: original.group, Terminal: original.terminal, MatcherSets: original.matchers}
		if !open {
			copied.MatcherSets = withFixedFiles(original.matchers)
		}
		for _, h := range original.handlers {
			// A root that is set for only some requests cannot make up for an earlier one.
			if roots := h.roots(); len(roots) > 0 {
				in.fixedRoot = isFixed(roots[0]) && (in.fixedRoot || original.condition == nil)
			}
			if open {
				copied.Handlers = append(copied.Handlers, h.module)
				continue
			}
			copied.Handlers = append(copied.Handlers, r.handler(h, original, in))
			in.fixedRoot = in.fixedRoot && hasFixedRoots(h.routes)
			in.templates = in.templates || slices.ContainsFunc(append(allHandlers(h.routes), h), func(h *handler) bool { return h.name == "templates" })
			open = original.opensErrorRoutes(h)
		}
		if err := copied.ProvisionHandlers(r.ctx, nil); err != nil {
			r.err = err
		}
		restricted = append(restricted, copied)
	}
	return restricted
}

func (r *restriction) handler(h *handler, of *route, in scope) caddyhttp.MiddlewareHandler {
	files, servesFiles := h.module.(*fileserver.FileServer)
	rewriter, rewrites := h.module.(*rewrite.Rewrite)
	switch {
	case h.kind == subroute:
		return &caddyhttp.Subroute{Routes: r.list(h.routes, in)}
	case rewrites && len(fixedPathsOf(rewriter, of)) > 0:
		return Middleware(func(w http.ResponseWriter, request *http.Request, next caddyhttp.Handler) error {
			return rewriter.ServeHTTP(w, request, caddyhttp.HandlerFunc(func(w http.ResponseWriter, request *http.Request) error {
				fixedPageOf(request).path = request.URL.Path
				return next.ServeHTTP(w, request)
			}))
		})
	case servesFiles && in.fixedRoot:
		withoutListings := *files
		withoutListings.Browse = nil
		return Middleware(func(w http.ResponseWriter, request *http.Request, next caddyhttp.Handler) error {
			if path := fixedPageOf(request).path; path == "" || path != request.URL.Path {
				return writeErrorStatus(w, request)
			}
			return withoutListings.ServeHTTP(w, request, next)
		})
	case h.kind == content, h.kind == plugin, len(h.onResponse) > 0, h.kind == fixed && in.templates && !isFixed(jsonOf(h.module)):
		return Middleware(func(w http.ResponseWriter, request *http.Request, _ caddyhttp.Handler) error {
			return writeErrorStatus(w, request)
		})
	}
	return h.module
}

// fixedPlaceholders have only a few possible values, so a client cannot put text of its own in them.
var fixedPlaceholders = []string{"http.error.status_code", "http.error.status_text"}

func isFixed(setting string) bool {
	return !slices.ContainsFunc(runtimePlaceholders(setting), func(name string) bool { return !slices.Contains(fixedPlaceholders, name) })
}

func hasFixedRoots(routes []*route) bool {
	return !slices.ContainsFunc(allHandlers(routes), func(h *handler) bool { return !isFixed(strings.Join(h.roots(), "")) })
}

// fixedPathsOf returns the paths that a rewrite can lead to under FixedPages, or none if the client can influence them.
func fixedPathsOf(rewriter *rewrite.Rewrite, of *route) (paths []string) {
	path, _, _ := strings.Cut(rewriter.URI, "?")
	if path != foundFile {
		return slices.DeleteFunc([]string{path}, func(path string) bool { return path == "" || !isFixed(path) })
	}
	// The placeholder must be from this route's own matcher.
	for _, set := range withFixedFiles(of.matchers) {
		i := slices.IndexFunc(set, func(matcher any) bool { return caddy.GetModuleName(matcher) == "file" })
		if i < 0 {
			return nil
		}
		if m, is := set[i].(*fileserver.MatchFile); is {
			paths = append(paths, m.TryFiles...)
		}
	}
	return paths
}

func fixedPathsIn(routes []*route) (paths []string) {
	for r := range allRoutes(routes) {
		for _, h := range r.handlers {
			if rewriter, is := h.module.(*rewrite.Rewrite); is {
				paths = union(paths, fixedPathsOf(rewriter, r)...)
			}
		}
	}
	return paths
}

// withFixedFiles makes try_files {path} /404.html act as try_files /404.html, so that the answer does not even tell which files exist.
func withFixedFiles(sets caddyhttp.MatcherSets) (restricted caddyhttp.MatcherSets) {
	for _, set := range sets {
		set = slices.Clone(set)
		for i, matcher := range set {
			switch m := matcher.(type) {
			case *fileserver.MatchFile:
				copied := *m
				copied.TryFiles = slices.DeleteFunc(slices.Clone(m.TryFiles), func(file string) bool { return !isFixed(file) })
				set[i] = &copied
			case *caddyhttp.MatchNot:
				set[i] = &caddyhttp.MatchNot{MatcherSets: withFixedFiles(m.MatcherSets)}
			}
		}
		restricted = append(restricted, set)
	}
	return restricted
}

// opensErrorRoutes reports whether h is a gate with "public *" and no rules. That is how an operator
// makes the error routes after it public.
func (r *route) opensErrorRoutes(h *handler) bool {
	return h.policy != nil && r.condition == nil && exemptsAll(h.policy) && len(h.policy.Config().Rules) == 0
}

func exemptsAll(policy *gate.Policy) bool {
	return slices.ContainsFunc(slices.Concat(policy.Config().Public, policy.Config().Optional), gate.Pattern.MatchesAll)
}
