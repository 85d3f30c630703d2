package caddymodule

import (
	"strconv"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
)

func init() {
	httpcaddyfile.RegisterDirective(appName, parseDirective)
	httpcaddyfile.RegisterDirectiveOrder(appName, httpcaddyfile.Before, "method")
}

func parseDirective(helper httpcaddyfile.Helper) ([]httpcaddyfile.ConfigValue, error) {
	d := helper.Dispenser
	d.Next()
	if d.NextArg() {
		return nil, d.Err("gatehouse takes no matcher or value here, because it must clean the identity headers of every request; " +
			"to protect only some paths, write: gatehouse { optional * } with a require for each of them")
	}
	h := &Handler{Lines: map[string]string{}}
	err := block{
		"public":    manyValues(&h.Public),
		"optional":  manyValues(&h.Optional),
		"require":   func(*caddyfile.Dispenser) error { return h.readRequire(helper) },
		"header":    h.readHeader,
		"headers":   manyValues(&h.Presets),
		"assertion": noValue(&h.Assertion),
		"cors":      manyValues(&h.CORS),
	}.read(d, h.Lines, "")
	return helper.NewRoute(nil, h), err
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
	// Two lines of one name could mean both or either, so they are refused.
	err := block{
		"role":     once(manyValues(&rule.Roles)),
		"email":    once(manyValues(&rule.Emails)),
		"domain":   once(manyValues(&rule.Domains)),
		"org":      once(manyValues(&rule.Orgs)),
		"org_role": once(manyValues(&rule.OrgRoles)),
		"mfa":      noValue(&rule.MFA),
	}.read(d, h.Lines, setting+" ")
	h.Require = append(h.Require, rule)
	return err
}
