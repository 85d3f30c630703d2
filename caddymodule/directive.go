package caddymodule

import (
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/internal/gate"
)

func init() {
	httpcaddyfile.RegisterDirective(appName, parseDirective)
	httpcaddyfile.RegisterDirectiveOrder(appName, httpcaddyfile.Before, "method")
}

func parseDirective(helper httpcaddyfile.Helper) ([]httpcaddyfile.ConfigValue, error) {
	d := helper.Dispenser
	d.Next()
	if d.NextArg() {
		return nil, d.Err("gatehouse takes no matcher or value here, because it must also see the requests for its own pages; " +
			"to protect only some paths, write: gatehouse { optional * } with a require for each of them")
	}
	h := &Handler{Lines: map[string]string{}, EmptyVariables: emptyVariablesOnce(helper)}
	noteLine(d, h.Lines, appName)
	err := block{
		"public":    func(*caddyfile.Dispenser) error { return h.readExemptions(helper, &h.Public, &h.PublicMatchRaw) },
		"optional":  func(*caddyfile.Dispenser) error { return h.readExemptions(helper, &h.Optional, &h.OptionalMatchRaw) },
		"require":   func(*caddyfile.Dispenser) error { return h.readRequire(helper) },
		"header":    h.readHeader,
		"headers":   manyValues(&h.Presets),
		"assertion": noValue(&h.Assertion),
		"cors":      manyValues(&h.CORS),
	}.read(d, h.Lines, "")
	var always caddy.ModuleMap
	if helper.IsNamedRoute() { // of several directives there with no matcher, Caddy keeps only the first
		always = caddy.ModuleMap{}
	}
	return helper.NewRoute(always, h), err
}

// emptyVariablesOnce returns the empty variables of the whole Caddyfile to its first directive, and nil to
// the others. Directives in named routes always get them, because Caddy may drop such a route.
func emptyVariablesOnce(helper httpcaddyfile.Helper) []EmptyVariable {
	const key = appName + " variables"
	found, done := helper.State[key].([]EmptyVariable)
	if done && !helper.IsNamedRoute() {
		return nil
	}
	if !done {
		filename, _ := helper.Option("filename").(string)
		found = emptyVariablesIn(filename)
		helper.State[key] = found
	}
	return found
}

// readExemptions reads a public or optional line: paths, and named matchers.
func (h *Handler) readExemptions(helper httpcaddyfile.Helper, paths *[]string, matchers *caddyhttp.RawMatcherSets) error {
	d := helper.Dispenser
	name := d.Val()
	if d.CountRemainingArgs() == 0 {
		return d.Errf("%s needs one value or more", name)
	}
	for d.NextArg() {
		if !strings.HasPrefix(d.Val(), "@") {
			*paths = append(*paths, d.Val())
			noteLine(d, h.Lines, name+" "+d.Val())
			continue
		}
		d.Prev()
		setting := exemptionSetting(name, len(*matchers))
		matcher, _, err := helper.MatcherToken()
		if err != nil {
			return d.WrapErr(err)
		}
		noteLine(d, h.Lines, setting)
		*matchers = append(*matchers, matcher)
	}
	return nil
}

func (h *Handler) readHeader(d *caddyfile.Dispenser) error {
	var name, field string
	if !d.AllArgs(&name, &field) {
		return d.Err("header takes a name and a field, like: header Remote-User email")
	}
	if _, twice := h.Headers[name]; twice {
		return d.Errf("header %s is given twice; keep one line", name)
	}
	if h.Headers == nil {
		h.Headers = map[string]string{}
	}
	h.Headers[name] = field
	noteLine(d, h.Lines, "header "+name)
	return nil
}

func requireSetting(index int) string { return "require " + strconv.Itoa(index+1) }

func (h *Handler) readRequire(helper httpcaddyfile.Helper) error {
	var rule Require
	d, setting := helper.Dispenser, requireSetting(len(h.Require))
	noteLine(d, h.Lines, setting)
	if d.CountRemainingArgs() > 0 {
		matchers, isMatcher, err := helper.MatcherToken()
		if err != nil {
			return d.WrapErr(err)
		}
		if !isMatcher || d.NextArg() {
			return d.Err("require takes one matcher or none, and its conditions in a block, like: require /admin/* { role admin } on three lines")
		}
		if matchers != nil {
			rule.MatchRaw = []caddy.ModuleMap{matchers}
		}
	}
	// Two lines of one name could mean "both" or "either", so they are rejected.
	conditions := block{string(gate.MFACondition): noValue(&rule.MFA)}
	for _, list := range rule.lists() {
		conditions[string(list.name)] = once(manyValues(list.values))
	}
	err := conditions.read(d, h.Lines, setting+" ")
	h.Require = append(h.Require, rule)
	return err
}
