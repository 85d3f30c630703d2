package routing

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// Caddy's handlers do not record their Caddyfile lines. So when a config is only being inspected, each
// block gets a variable that lists the lines of its directives.

const linesVariable = "gatehouse.lines"

var (
	blockDirectives = []string{"handle", "handle_path", "handle_errors", "route"}
	// handlersOf maps a directive to the prefixes of handler.text that its handlers can have.
	handlersOf = map[string][]string{
		"abort": {"abort"}, "error": {"error"}, "file_server": {"file_server"}, "forward_auth": {"forward_auth", "reverse_proxy"}, "metrics": {"metrics"},
		"php_fastcgi": {"reverse_proxy", "redir"}, "redir": {"redir"}, "respond": {"respond"}, "reverse_proxy": {"reverse_proxy"},
	}
)

type blockLines struct {
	Block      string
	Directives []directiveLine
}

type directiveLine struct {
	Name, FirstArgument, Line string
}

// AdaptWithLines adapts a Caddyfile, and lets List and Trace name the lines of its routes.
func AdaptWithLines(filename string, content []byte) ([]byte, error) {
	blocks, err := caddyfile.Parse(filename, content)
	if err != nil {
		return nil, err
	}
	for i, block := range blocks {
		// A marker in a named route would change which handlers Caddy keeps of it.
		if len(block.Keys) > 0 && !block.IsNamedRoute {
			blocks[i].Segments = markBlock(block.Keys[0], block.Segments)
		}
	}
	config, _, err := httpcaddyfile.ServerType{}.Setup(blocks, map[string]any{"filename": filename})
	if err != nil {
		return nil, err
	}
	return json.Marshal(config)
}

func lineOf(token caddyfile.Token) string { return fmt.Sprintf("%s:%d", token.File, token.Line) }

func markBlock(start caddyfile.Token, segments []caddyfile.Segment) []caddyfile.Segment {
	lines, marked := blockLines{Block: lineOf(start)}, []caddyfile.Segment{nil}
	for _, segment := range segments {
		if handlersOf[segment.Directive()] != nil {
			directive := directiveLine{Name: segment.Directive(), Line: lineOf(segment[0])}
			if d := caddyfile.NewDispenser(segment); d.Next() && d.NextArg() {
				directive.FirstArgument = d.Val()
			}
			lines.Directives = append(lines.Directives, directive)
		}
		if slices.Contains(blockDirectives, segment.Directive()) {
			segment = markNested(segment)
		}
		marked = append(marked, segment)
	}
	// In hex, so that nothing in it is taken for a placeholder.
	for _, text := range []string{"vars", linesVariable, fmt.Sprintf("x%x", jsonOf(lines))} {
		marked[0] = append(marked[0], caddyfile.Token{File: linesVariable, Line: 1, Text: text})
	}
	return marked
}

func markNested(segment caddyfile.Segment) caddyfile.Segment {
	d := caddyfile.NewDispenser(segment)
	d.Next()
	opening := 1 + len(d.RemainingArgs())
	var inner []caddyfile.Segment
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		inner = append(inner, d.NextSegment())
	}
	if len(inner) == 0 {
		return segment
	}
	return slices.Concat(segment[:opening+1], slices.Concat(markBlock(segment[0], inner)...), segment[len(segment)-1:])
}

// line returns the line of the handler's directive or, if several directives could be the one, the line of its block.
func (v visit) line() string {
	lines := v.lines
	candidates := slices.DeleteFunc(slices.Clone(lines.Directives), func(d directiveLine) bool {
		return !slices.ContainsFunc(handlersOf[d.Name], func(start string) bool { return strings.HasPrefix(v.handler.text, start) })
	})
	if len(candidates) > 1 {
		candidates = slices.DeleteFunc(candidates, func(d directiveLine) bool {
			switch {
			case d.Name == "php_fastcgi": // it writes matchers of its own
				return v.route.condition == nil
			case strings.HasPrefix(d.FirstArgument, "/"):
				return v.route.condition == nil || !strings.EqualFold(v.route.condition.text, d.FirstArgument)
			case strings.HasPrefix(d.FirstArgument, "@"):
				return v.route.condition == nil
			}
			return v.route.condition != nil
		})
	}
	if len(candidates) == 1 {
		return candidates[0].Line
	}
	return lines.Block
}

// linesIn returns the lines that a list of routes was marked with, or else those of the block around it.
func linesIn(routes []*route, outer blockLines) blockLines {
	for _, r := range routes {
		for _, h := range r.handlers {
			variables, is := h.module.(*caddyhttp.VarsMiddleware)
			if !is {
				continue
			}
			var decoded []byte
			var lines blockLines
			if _, err := fmt.Sscanf(fmt.Sprint((*variables)[linesVariable]), "x%x", &decoded); err == nil && json.Unmarshal(decoded, &lines) == nil {
				return lines
			}
		}
	}
	return outer
}
