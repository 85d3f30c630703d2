package auth_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
)

const wikiScope site.CookieScope = "wiki.example.org"

func TestAHandoffWorksOnceInOneBrowserOnOneHost(t *testing.T) {
	r := authtest.New(t, withWiki)
	r.AddUser("ana@example.com")
	principal, onWiki := r.SignedIn("ana@example.com").Principal(), auth.RequestInfo{BrowserCookie: secret.NewToken()}
	offer := func() string {
		handoffURL := must(r.SignIn.OfferHandoff(r.Ctx, principal, auth.HandoffRequest{ReturnTo: "https://wiki.example.org/a?b", Browser: secret.Hash(onWiki.BrowserCookie).String()}))
		return must(url.Parse(handoffURL)).Query().Get("code")
	}
	r.Refused(errcode.HostNotListed, errOf(r.SignIn.OfferHandoff(r.Ctx, principal, auth.HandoffRequest{ReturnTo: "https://other.example.org/"})))
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.AcceptHandoff(r.Ctx, auth.RequestInfo{BrowserCookie: secret.NewToken()}, wikiScope, offer())))
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.AcceptHandoff(r.Ctx, auth.RequestInfo{}, wikiScope, offer())))
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.AcceptHandoff(r.Ctx, onWiki, "git.example.org", offer())))
	late := offer()
	r.Advance(time.Minute + time.Second)
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.AcceptHandoff(r.Ctx, onWiki, wikiScope, late)))

	code, unused := offer(), offer()
	handed := must(r.SignIn.AcceptHandoff(r.Ctx, onWiki, wikiScope, code))
	r.Refused(errcode.FlowInvalid, errOf(r.SignIn.AcceptHandoff(r.Ctx, onWiki, wikiScope, code)))
	r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.AuthenticateSession(r.Ctx, handed.SessionToken, site.MainScope)))
	r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.AuthenticateSession(r.Ctx, handed.SessionToken, "git.example.org")))

	r.OK(r.SelfService.SignOut(r.Ctx, onWiki, must(r.Authenticator.AuthenticateSession(r.Ctx, handed.SessionToken, wikiScope))))
	r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.AuthenticateSession(r.Ctx, handed.SessionToken, wikiScope)))
	r.Refused(errcode.Unauthenticated, errOf(r.SignIn.AcceptHandoff(r.Ctx, onWiki, wikiScope, unused)))
}

func TestARecheckIsNoUseOfASession(t *testing.T) {
	r := authtest.New(t, func(config *auth.Config, _ *auth.Dependencies) { config.SessionIdle = time.Hour })
	r.AddUser("ana@example.com")
	streaming, browsing := auth.Credential{Token: r.SignedIn("ana@example.com").SessionCookie}, auth.Credential{Token: r.SignedIn("ana@example.com").SessionCookie}
	r.Advance(40 * time.Minute)
	r.OK(errOf(r.Authenticator.Recheck(r.Ctx, streaming)))
	r.OK(errOf(r.Authenticator.Recheck(r.Ctx, browsing)))
	r.OK(errOf(r.Authenticator.Authenticate(r.Ctx, browsing)))
	r.Advance(40 * time.Minute)
	r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.Recheck(r.Ctx, streaming)))
	r.OK(errOf(r.Authenticator.Recheck(r.Ctx, browsing)))
}
