package auth

import (
	"net/url"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
)

const wikiScope site.Scope = "wiki.example.org"

func TestAHandoffWorksOnceInOneBrowserOnOneHost(t *testing.T) {
	r := newRig(t, withWiki)
	r.addUser("ana@example.com")
	caller, onWiki := r.signedIn("ana@example.com").caller(), Client{Browser: secret.NewToken()}
	offer := func() string {
		address := must(r.OfferHandoff(r.ctx, caller, HandoffRequest{ReturnTo: "https://wiki.example.org/a?b", Browser: onWiki.browser().String()}))
		return must(url.Parse(address)).Query().Get("code")
	}
	r.refused(ErrHostNotListed, errOf(r.OfferHandoff(r.ctx, caller, HandoffRequest{ReturnTo: "https://other.example.org/"})))
	r.refused(ErrFlowExpired, errOf(r.AcceptHandoff(r.ctx, Client{Browser: secret.NewToken()}, wikiScope, offer())))
	r.refused(ErrFlowExpired, errOf(r.AcceptHandoff(r.ctx, Client{}, wikiScope, offer())))
	r.refused(ErrFlowExpired, errOf(r.AcceptHandoff(r.ctx, onWiki, "git.example.org", offer())))
	late := offer()
	r.advance(time.Minute + time.Second)
	r.refused(ErrFlowExpired, errOf(r.AcceptHandoff(r.ctx, onWiki, wikiScope, late)))

	code, unused := offer(), offer()
	handed := must(r.AcceptHandoff(r.ctx, onWiki, wikiScope, code))
	r.refused(ErrFlowExpired, errOf(r.AcceptHandoff(r.ctx, onWiki, wikiScope, code)))
	r.refused(ErrUnauthenticated, errOf(r.Authenticate(r.ctx, handed.Token, site.MainScope)))
	r.refused(ErrUnauthenticated, errOf(r.Authenticate(r.ctx, handed.Token, "git.example.org")))

	r.ok(r.SignOut(r.ctx, onWiki, must(r.Authenticate(r.ctx, handed.Token, wikiScope))))
	r.refused(ErrUnauthenticated, errOf(r.Authenticate(r.ctx, handed.Token, wikiScope)))
	r.refused(ErrUnauthenticated, errOf(r.AcceptHandoff(r.ctx, onWiki, wikiScope, unused)))
}

func TestARecheckIsNoUseOfASession(t *testing.T) {
	r := newRig(t, func(config *Config, _ *Parts) { config.SessionIdle = time.Hour })
	r.addUser("ana@example.com")
	streaming, browsing := Ticket{Token: r.signedIn("ana@example.com").Session}, Ticket{Token: r.signedIn("ana@example.com").Session}
	r.advance(40 * time.Minute)
	r.ok(errOf(r.Recheck(r.ctx, streaming)))
	r.ok(errOf(r.Recheck(r.ctx, browsing)))
	r.ok(errOf(r.Pass(r.ctx, browsing)))
	r.advance(40 * time.Minute)
	r.refused(ErrUnauthenticated, errOf(r.Recheck(r.ctx, streaming)))
	r.ok(errOf(r.Recheck(r.ctx, browsing)))
}
