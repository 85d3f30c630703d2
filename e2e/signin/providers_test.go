package signin

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// A providerSite has every kind of provider at once, and open sign-up.
type providerSite struct {
	*harness.Gateway
	box *harness.Mailbox
	// The first three link automatically, corp after confirmation, and strict only by hand.
	google, github, apple, corp, strict *harness.Provider
}

func startProviderSite(t *testing.T, store harness.Store) *providerSite {
	t.Helper()
	s := &providerSite{
		box:    harness.NewMailbox(t),
		google: harness.NewProvider(t, "google"), github: harness.NewProvider(t, "github"), apple: harness.NewProvider(t, "apple"),
		corp: harness.NewProviderWith(t, "corp", idp.Config{SendIssuer: true, IssuerPath: "/realms/acme"},
			`label "Acme SSO"`, "group platform admin editor", "group writers editor"),
		strict: harness.NewProviderWith(t, "strict", idp.Config{UserInfoOnly: true, SecretInBody: true}, "linking manual"),
	}
	s.Gateway = harness.Start(t, harness.Config{Store: store, Options: "signup open\n" + s.box.Options(), Providers: s.all()})
	return s
}

func (s *providerSite) all() []*harness.Provider {
	return []*harness.Provider{s.google, s.github, s.apple, s.corp, s.strict}
}

func enterBy(t *testing.T, g *harness.Gateway, p *harness.Provider, person idp.Person) *harness.Client {
	t.Helper()
	client := g.Client(t)
	client.SignInWith(p, person).ExpectRedirect("/")
	return client
}

// expectTurnedBack requires the sign-in page with this error and its advice, and no session.
func expectTurnedBack(t *testing.T, client *harness.Client, verdict *harness.Response, code, advice string) {
	t.Helper()
	client.Follow(verdict.ExpectRedirect("/auth/login?error="+code)).Expect(http.StatusOK, `role="alert"`, advice)
	client.Get("/").Expect(http.StatusUnauthorized)
}

func expectRefusedAt(t *testing.T, g *harness.Gateway, p *harness.Provider, person idp.Person, code, advice string) {
	t.Helper()
	client := g.Client(t)
	expectTurnedBack(t, client, client.SignInWith(p, person), code, advice)
	expectAuditEvent(t, g, client, "AUTH_OAUTH_LOGIN_FAILED", `"reason":"`+code+`"`, `"provider":"`+p.Name+`"`)
}

func TestProviders(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		s := startProviderSite(t, store)
		// These run in turn, since a stand-in's fault holds for all of its visitors.
		for _, step := range []struct {
			name string
			test func(*testing.T)
		}{
			{"each signs up and signs in", s.eachSignsUpAndIn},
			{"each gives its address as JSON", s.eachGivesItsURL},
			{"all are on one page, the last used marked", s.allAreOnOnePage},
			{"two tabs each end on their own page", s.twoTabs},
			{"dropped sign-ins leave few small cookies", s.droppedSignIns},
			{"fifty first sign-ins at once make one user", s.fiftyAtOnce},
			{"groups give roles", s.groupsGiveRoles},
			{"GitHub's and Apple's habits", s.habits},
			{"auto links", s.autoLinks},
			{"confirm takes the password", s.confirmByPassword},
			{"confirm takes another method", s.confirmByAnotherMethod},
			{"confirm takes a password set by mail", s.confirmByMail},
			{"manual links only from the account page", s.manualLinks},
			{"an unverified account goes to who proves the address", s.takeOver},
			{"the linking table's refusals", s.linkingRefusals},
			{"connecting is bound to who started it", s.connectingIsBound},
			{"disconnecting", s.disconnecting},
			{"the last method stays", s.lastMethodStays},
			{"cancelled consent", s.cancelledConsent},
			{"callbacks are bound to browser and provider", s.callbacksAreBound},
			{"wrong answers", s.wrongAnswers},
			{"outages", s.outages},
		} {
			t.Run(step.name, step.test)
		}
	})
}

func (s *providerSite) eachSignsUpAndIn(t *testing.T) {
	for _, p := range s.all() {
		person := idp.Person{Subject: "4242", Email: "New+" + p.Name + "@Example.com", Name: "Zoë Иванова"}
		client := s.Client(t)
		client.SignInWith(p, person, "rd", awkwardLink).ExpectRedirect(awkwardLink)
		user, header := client.Me(), client.Get("/").Echo().Header
		harness.Equal(t, user, harness.User{ID: header.Get("X-User"), Email: strings.ToLower(person.Email), Name: person.Name, Roles: []string{}})
		harness.Equal(t, header.Get("X-User-Provider"), p.Name)
		expectAuditEvent(t, s.Gateway, client, "AUTH_OAUTH_REGISTRATION", user.ID, p.Name)
		expectAuditEvent(t, s.Gateway, client, "AUTH_OAUTH_LOGIN_SUCCESS", user.ID, p.Name)

		// The link holds whatever address and name the provider reports later, and after new keys.
		person.Email, person.Name = "moved-"+p.Name+"@example.org", "Another Name"
		p.RotateKey()
		harness.Equal(t, enterBy(t, s.Gateway, p, person).Me(), user)
	}
}

func (s *providerSite) eachGivesItsURL(t *testing.T) {
	for _, p := range s.all() {
		client := s.Client(t)
		var answer struct{ URL string }
		client.Get("/auth/" + p.Name + "/url?rd=%2Fnext").Expect(http.StatusOK).JSON(&answer)
		client.Consent(p, answer.URL, idp.Person{Email: "url-" + p.Name + "@example.com"}).ExpectRedirect("/next")
		client.SignInWith(p, idp.Person{Email: "url-" + p.Name + "@example.com"}, "rd", "//other.example").ExpectRedirect("/")
	}
	s.Client(t).Get("/auth/nobody/url", harness.Header("Accept", "application/json")).ExpectError(http.StatusNotFound, "NotFound")
}

func (s *providerSite) allAreOnOnePage(t *testing.T) {
	client := s.Client(t)
	page := client.Navigate("/auth/login").Expect(http.StatusOK, `name="password"`,
		"Continue with Google", "Continue with GitHub", "Continue with Apple", "Continue with Acme SSO", "Continue with strict")
	harness.Equal(t, strings.Contains(page.Body, "Last used"), false)
	client.SignInWith(s.github, idp.Person{Email: "regular@example.com"}).ExpectRedirect("/")
	page = client.Follow(client.PostForm("/auth/logout", nil)).Expect(http.StatusOK, `GitHub <span class="last-used">`)
	harness.Equal(t, strings.Count(page.Body, "Last used"), 1)
}

func (s *providerSite) twoTabs(t *testing.T) {
	client, person := s.Client(t), idp.Person{Email: "tabs@example.com"}
	older, newer := client.Begin(s.google, "rd", "/older"), client.Begin(s.google, "rd", "/newer")
	client.Consent(s.google, newer, person).ExpectRedirect("/newer")
	client.Consent(s.google, older, person).ExpectRedirect("/older")
	client.Get("/older").Echo()
}

func (s *providerSite) droppedSignIns(t *testing.T) {
	client := s.Client(t)
	for range 200 {
		harness.Equal(t, len(client.Get("/poll").Expect(http.StatusUnauthorized).Cookies), 0)
	}
	for n := range 50 {
		client.Begin(s.all()[n%len(s.all())], "rd", "/"+strings.Repeat("long", 500))
	}
	cookies := client.HTTP.Jar.Cookies(client.Request(http.MethodGet, "/auth/google/callback", nil).URL)
	if len(cookies) != 1 || len(cookies[0].Value) > 64 {
		t.Fatalf("the browser holds %v", cookies)
	}
	client.SignInWith(s.google, idp.Person{Email: "restless@example.com"}).ExpectRedirect("/")
}

func (s *providerSite) fiftyAtOnce(t *testing.T) {
	callbacks := map[*harness.Client]*http.Request{}
	for range 50 {
		client := s.Client(t)
		callback, err := s.google.Consent(client.Begin(s.google), idp.Person{Email: "crowd@example.com"})
		harness.Equal(t, err, nil)
		callbacks[client] = client.Request(http.MethodGet, callback.URL, nil)
	}
	var returns sync.WaitGroup
	admitted := make(chan *harness.Client, len(callbacks))
	for client, callback := range callbacks {
		returns.Go(func() {
			switch response, err := client.Try(callback); {
			case err == nil && response.Location() == "/":
				admitted <- client
			case err == nil && response.Status == http.StatusServiceUnavailable && s.Redis != nil:
				// On a starved machine, some calls to Redis run out of time.
			default:
				t.Errorf("%v, %v", response, err)
			}
		})
	}
	returns.Wait()
	close(admitted)
	harness.Equal(t, len(admitted) > 1, true)
	id := enterBy(t, s.Gateway, s.google, idp.Person{Email: "crowd@example.com"}).Me().ID
	for client := range admitted {
		harness.Equal(t, client.Me().ID, id)
	}
	s.Log.Wait(t, "AUTH_OAUTH_REGISTRATION", id)
	harness.Equal(t, len(s.Log.Find("AUTH_OAUTH_REGISTRATION", id)), 1)
}

func (s *providerSite) groupsGiveRoles(t *testing.T) {
	roles := func(p *harness.Provider, groups ...string) string {
		client := enterBy(t, s.Gateway, p, idp.Person{Email: "grouped@example.com", Groups: groups})
		header := client.Get("/").Echo().Header.Get("X-User-Roles")
		harness.Equal(t, strings.Join(client.Me().Roles, ","), header)
		return header
	}
	harness.Equal(t, roles(s.corp, "writers", "platform"), "admin,editor")
	harness.Equal(t, roles(s.google), "")
	harness.Equal(t, roles(s.corp, "writers", "admin"), "editor")
	harness.Equal(t, roles(s.corp), "")
}

func (s *providerSite) habits(t *testing.T) {
	many := idp.Person{Email: "primary@example.com", Picture: "https://avatars.example/1"}
	for n := range 120 {
		many.OtherEmails = append(many.OtherEmails, fmt.Sprintf("other%d@example.com", n))
	}
	user := enterBy(t, s.Gateway, s.github, many).Me()
	harness.Equal(t, []string{user.Email, user.Picture}, []string{many.Email, many.Picture})

	hidden := idp.Person{Email: "hidden@example.com", Name: "Given Once", HideEmail: true}
	first := enterBy(t, s.Gateway, s.apple, hidden).Me()
	harness.Equal(t, strings.HasSuffix(first.Email, "@privaterelay.appleid.com"), true)
	harness.Equal(t, first.Name, hidden.Name)
	harness.Equal(t, enterBy(t, s.Gateway, s.apple, hidden).Me(), first)
}

func TestSignUpPolicyThroughGoogle(t *testing.T) {
	t.Parallel()
	google, box := harness.NewProvider(t, "google"), harness.NewMailbox(t)
	g := harness.Start(t, harness.Config{Options: box.Options(), Providers: []*harness.Provider{google}})
	refused := func(email string) {
		t.Helper()
		expectRefusedAt(t, g, google, idp.Person{Email: email}, "SignupClosed", "Ask an administrator")
	}
	admitted := func(email string) { t.Helper(); enterBy(t, g, google, idp.Person{Email: email}) }

	refused("stranger@example.com")
	g.Auth("invite", "guest@example.org").OK()
	admitted("guest@example.org")

	g.Config.Options = "signup domains example.com example.net"
	g.Reload()
	admitted("Colleague@EXAMPLE.net")
	for _, email := range []string{"a@example.org", "a@sub.example.com", "a@notexample.com", "a@example.com.example.org", "example.com@example.org"} {
		refused(email)
	}

	g.Config.Options = "signup closed"
	g.Reload()
	refused("stranger@example.com")
	admitted("guest@example.org")
}

func TestProviderSettings(t *testing.T) {
	t.Parallel()
	const otherTenant = "aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee"
	google := harness.NewProvider(t, "google", "hosted_domain example.com")
	entra := harness.NewProviderWith(t, "entra", idp.Config{Entra: true}, "verified_email xms_edov", "tenants "+idp.DefaultTenant, "linking auto")
	untrusted := harness.NewProviderWith(t, "untrusted", idp.Config{Entra: true}, "tenants "+idp.DefaultTenant)
	moved := []*harness.Provider{google, harness.NewProvider(t, "github"), harness.NewProvider(t, "apple"), entra}
	g := harness.New(t, harness.Config{Options: "signup open\npasswords off\nlinking manual\n" + harness.NewMailbox(t).Options(), Providers: append(slices.Clone(moved), untrusted)})
	for _, p := range moved {
		p.Settings = append(p.Settings, "redirect_url "+g.URL+"/api/auth/callback/"+p.Name)
		p.AllowRedirect(g.URL + "/api/auth/callback/" + p.Name)
	}
	g.Start()
	colleague := func(name string) idp.Person {
		return idp.Person{Email: name + "@example.com", HostedDomain: "example.com"}
	}

	t.Run("redirect_url", func(t *testing.T) {
		for _, p := range moved {
			client := g.Client(t)
			consent := client.Begin(p)
			harness.Equal(t, strings.Contains(consent, url.QueryEscape("/api/auth/callback/"+p.Name)), true)
			client.Consent(p, consent, colleague(p.Name)).ExpectRedirect("/")
			harness.Equal(t, client.Get("/api/auth/callback/other").Echo().Header.Get("X-User-Provider"), p.Name)
		}
	})

	t.Run("hosted_domain goes by the claim", func(t *testing.T) {
		expectRefusedAt(t, g, google, idp.Person{Email: "personal@example.com"}, "OAuthDomainNotAllowed", "your work account")
		expectRefusedAt(t, g, google, idp.Person{Email: "a@example.com", HostedDomain: "example.org"}, "OAuthDomainNotAllowed", "your work account")
	})

	t.Run("Entra needs its settings", func(t *testing.T) {
		expectRefusedAt(t, g, untrusted, colleague("someone"), "OAuthEmailNotVerified", "Verify it there")
		expectRefusedAt(t, g, entra, idp.Person{Email: "someone@example.com", Unverified: true}, "OAuthEmailNotVerified", "Verify it there")
		expectRefusedAt(t, g, entra, idp.Person{Email: "someone@example.com", Tenant: otherTenant}, "OAuthDomainNotAllowed", "your work account")
	})

	t.Run("a provider's mode beats the site's", func(t *testing.T) {
		id := enterBy(t, g, google, colleague("modes")).Me().ID
		expectRefusedAt(t, g, moved[1], colleague("modes"), "OAuthAccountNotLinked", "connect it on your account page")
		harness.Equal(t, enterBy(t, g, entra, colleague("modes")).Me().ID, id)
	})

	t.Run("passwords off", func(t *testing.T) {
		client := g.Client(t)
		harness.Equal(t, strings.Contains(client.Navigate("/auth/login").Expect(http.StatusOK, "Continue with Google").Body, `type="password"`), false)
		client.PostJSON("/auth/login", harness.Fields{"email": anasAddress, "password": anasPassword}).ExpectError(http.StatusBadRequest, "PasswordSignInDisabled")
		for _, path := range []string{"/auth/register", "/auth/forgot-password"} {
			client.PostJSON(path, harness.Fields{"email": anasAddress, "password": anasPassword}).ExpectError(http.StatusBadRequest, "PasswordSignInDisabled")
		}
		_, token := latestFirstAdminLink(t, g)
		client.PostForm("/auth/setup", url.Values{"token": {token}, "email": {anasAddress}}).ExpectRedirect("/auth/account")
		client.Consent(google, beginConnecting(client, google), colleague("ana")).ExpectRedirect(connectedNotice)
		harness.Equal(t, enterBy(t, g, google, colleague("ana")).Me().Roles, []string{"admin"})

		member := enterBy(t, g, google, colleague("member"))
		member.PostJSON("/auth/account/password", harness.Fields{"password": anasPassword}).ExpectError(http.StatusBadRequest, "PasswordSignInDisabled")
	})

	t.Run("another issuer under the same name gets no old identity", func(t *testing.T) {
		id := enterBy(t, g, google, idp.Person{Subject: "7", Email: "first@example.com", HostedDomain: "example.com"}).Me().ID
		other := harness.NewProvider(t, "google")
		g.Config.Providers[0] = other
		g.Reload()
		harness.Equal(t, enterBy(t, g, other, idp.Person{Subject: "7", Email: "second@example.com"}).Me().ID != id, true)
	})
}
