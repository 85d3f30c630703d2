package auth

import (
	"net/url"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
)

const wikiScope site.Scope = "wiki.example.org"

func TestAHandoffWorksOnceInOneBrowserOnOneHost(t *testing.T) {
	r := newRig(t, withWiki)
	r.addUser("ana@example.com")
	principal, onWiki := r.signedIn("ana@example.com").caller(), RequestInfo{BrowserCookie: secret.NewToken()}
	offer := func() string {
		address := must(r.OfferHandoff(r.ctx, principal, HandoffRequest{ReturnTo: "https://wiki.example.org/a?b", Browser: onWiki.browser().String()}))
		return must(url.Parse(address)).Query().Get("code")
	}
	r.refused(errcode.HostNotListed, errOf(r.OfferHandoff(r.ctx, principal, HandoffRequest{ReturnTo: "https://other.example.org/"})))
	r.refused(errcode.FlowExpired, errOf(r.AcceptHandoff(r.ctx, RequestInfo{BrowserCookie: secret.NewToken()}, wikiScope, offer())))
	r.refused(errcode.FlowExpired, errOf(r.AcceptHandoff(r.ctx, RequestInfo{}, wikiScope, offer())))
	r.refused(errcode.FlowExpired, errOf(r.AcceptHandoff(r.ctx, onWiki, "git.example.org", offer())))
	late := offer()
	r.advance(time.Minute + time.Second)
	r.refused(errcode.FlowExpired, errOf(r.AcceptHandoff(r.ctx, onWiki, wikiScope, late)))

	code, unused := offer(), offer()
	handed := must(r.AcceptHandoff(r.ctx, onWiki, wikiScope, code))
	r.refused(errcode.FlowExpired, errOf(r.AcceptHandoff(r.ctx, onWiki, wikiScope, code)))
	r.refused(errcode.Unauthenticated, errOf(r.AuthenticateSession(r.ctx, handed.Token, site.MainScope)))
	r.refused(errcode.Unauthenticated, errOf(r.AuthenticateSession(r.ctx, handed.Token, "git.example.org")))

	r.ok(r.SignOut(r.ctx, onWiki, must(r.AuthenticateSession(r.ctx, handed.Token, wikiScope))))
	r.refused(errcode.Unauthenticated, errOf(r.AuthenticateSession(r.ctx, handed.Token, wikiScope)))
	r.refused(errcode.Unauthenticated, errOf(r.AcceptHandoff(r.ctx, onWiki, wikiScope, unused)))
}

func TestARecheckIsNoUseOfASession(t *testing.T) {
	r := newRig(t, func(config *Config, _ *Dependencies) { config.SessionIdle = time.Hour })
	r.addUser("ana@example.com")
	streaming, browsing := Credential{Token: r.signedIn("ana@example.com").SessionCookie}, Credential{Token: r.signedIn("ana@example.com").SessionCookie}
	r.advance(40 * time.Minute)
	r.ok(errOf(r.Recheck(r.ctx, streaming)))
	r.ok(errOf(r.Recheck(r.ctx, browsing)))
	r.ok(errOf(r.Authenticate(r.ctx, browsing)))
	r.advance(40 * time.Minute)
	r.refused(errcode.Unauthenticated, errOf(r.Recheck(r.ctx, streaming)))
	r.ok(errOf(r.Recheck(r.ctx, browsing)))
}
