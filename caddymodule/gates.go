package caddymodule

import (
	"errors"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/site"
)

// inspect resolves the handlers' settings, and checks their places among the routes. A bad setting is
// returned as the error; problems with the routes are in the report.
func inspect(web *caddyhttp.App, handlers []*Handler, config *Config, pages *site.Site, logger *zap.Logger) (*routing.Layout, *routing.Report, error) {
	var resolvers []*policyResolver
	var policies []*gate.Policy
	for _, h := range handlers {
		r := h.newResolver(config, pages)
		gateConfig := r.gateConfig(h)
		if r.err != nil {
			return nil, nil, r.err
		}
		h.policy = gate.NewPolicy(gateConfig, caddyServer{}, logger)
		resolvers = append(resolvers, r)
		policies = append(policies, h.policy)
	}
	layout := routing.NewLayout(web, pages, policies, func(module caddyhttp.MiddlewareHandler) *gate.Policy {
		if h, isGate := module.(*Handler); isGate {
			return h.policy
		}
		return nil
	})
	report := layout.Check()
	defined := layout.MapDestinations()
	for _, r := range resolvers {
		r.checkCustomPlaceholders(defined)
		if r.err != nil {
			return nil, nil, r.err
		}
		for _, warning := range r.warnings {
			if !slices.Contains(report.Warnings, warning) { // a snippet repeats it
				report.Warnings = append(report.Warnings, warning)
			}
		}
	}
	return layout, report, nil
}

// provisionGates loads the HTTP app, checks its routes, and guards its servers.
func (a *App) provisionGates(ctx caddy.Context) error {
	config, err := configOf(ctx)
	if err != nil {
		return err
	}
	module, err := ctx.AppIfConfigured("http")
	if errors.Is(err, caddy.ErrNotConfigured) {
		module = new(caddyhttp.App)
	} else if err != nil {
		return err
	}
	web, _ := module.(*caddyhttp.App)
	a.web = web
	handlers := handlersOf(config)
	layout, report, err := inspect(web, handlers, &a.Config, a.settings.auth.Site, a.logger)
	if err != nil {
		return err
	}
	if err := report.Err(); err != nil {
		return err
	}
	for _, warning := range report.Warnings {
		a.settings.warn("routes", warning)
	}
	a.notes = report.Notes
	for _, h := range handlers {
		h.app = a
		a.onStart = append(a.onStart, func(rt *runtime) {
			h.gate.Store(gate.New(h.policy, gate.Dependencies{
				Site: rt.settings.auth.Site, Authenticator: rt.services.Authenticator, Pages: rt.portal,
				Server: caddyServer{}, Layout: layout, Counts: &gateCounts, Logger: rt.logger,
			}))
		})
	}
	for _, server := range layout.Servers {
		if err := installGuard(ctx, server, layout, handlers); err != nil {
			return err
		}
		for _, warning := range warningsOfProxies(server) {
			a.settings.warn("routes", warning)
		}
	}
	return nil
}

// warningsOfProxies warns of rules that, behind a trusted proxy, would use the wrong IP address for the client.
func warningsOfProxies(server *routing.Server) (warnings []string) {
	if !trustsProxies(server.Server) {
		return nil
	}
	readsIP := false
	for _, s := range server.Sites {
		for _, policy := range s.Policies() {
			config := policy.Config()
			readsIP = readsIP || slices.ContainsFunc(config.Rules, func(rule gate.Rule) bool { return len(rule.Networks) > 0 || rule.ReadsIP })
			for _, matcher := range slices.Concat(config.PublicMatchers, config.OptionalMatchers) {
				readsIP = readsIP || matcher.ReadsIP
				if strings.Contains(matcher.Setting.Match, "remote_ip") {
					warnings = append(warnings, strings.TrimSpace(matcher.Setting.Line+" "+matcher.Setting.Text)+
						": for all that comes through a trusted proxy, remote_ip is that proxy; write client_ip")
				}
			}
		}
	}
	if readsIP && server.TrustedProxiesStrict == 0 {
		warnings = append(warnings, "rules read the client's IP address, and trusted_proxies is set without trusted_proxies_strict, so a client "+
			"behind the proxy can choose its IP address with X-Forwarded-For; add trusted_proxies_strict for "+strings.Join(server.Listen, " "))
	}
	return slices.Compact(warnings)
}
