package accounts

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestPasswordReset(t *testing.T) {
	t.Parallel()
	s := startSite(t, "signup open")
	s.inBothStyles(t, map[string]func(run){
		"ends other sessions and links": resetEndsSessionsAndLinks,
		"gives a first password":        resetGivesAFirstPassword,
	})
	together(t, map[string]func(*testing.T){
		"works once when raced":  s.resetWorksOnce,
		"beats a racing sign-in": s.resetBeatsASignIn,
		"is limited per address": s.resetsPerAddress,
		"is limited per client":  s.resetsPerClient,
	})
}

func resetEndsSessionsAndLinks(r run) {
	email, laptop := r.member("ana")
	bearer, moved := harness.Bearer(r.Client(r.t).SignIn(email, password)), address(r.t, "moved")
	laptop.post("/account/email", "email", moved).mailed()
	addressChange := r.link(r.t, moved, confirmMail)

	phone := r.stranger()
	phone.post("/forgot-password", "email", email).mailed()
	earlier := r.link(r.t, email, resetMail)
	phone.post("/forgot-password", "email", " "+strings.ToUpper(email), "rd", "/reports").mailed()
	link := r.link(r.t, email, resetMail)
	laptop.Me()

	phone.open(link).Expect(http.StatusOK, email)
	phone.post("/reset-password", "token", tokenOf(link), "password", "password1234").refused(http.StatusBadRequest, "PasswordTooCommon")
	phone.post("/reset-password", "token", "", "password", otherPassword).refused(http.StatusBadRequest, "InvalidToken")
	phone.post("/reset-password", "token", tokenOf(link), "password", otherPassword).signedIn(email, "/reports")
	r.mail(r.t, email, passwordMail)

	expectShutOut(r.t, laptop.Client)
	expectShutOut(r.t, r.Client(r.t), bearer)
	for _, dead := range []string{link, earlier, addressChange} {
		phone.open(dead).refused(http.StatusBadRequest, "InvalidToken")
	}
	phone.post("/reset-password", "token", tokenOf(link), "password", password).refused(http.StatusBadRequest, "InvalidToken")
	laptop.login(email, password).refused(http.StatusUnauthorized, "InvalidCredentials")
	laptop.login(email, otherPassword).signedIn(email, "/")
}

func resetGivesAFirstPassword(r run) {
	email, ana := address(r.t, "ana"), r.stranger()
	before := r.byGoogle(r.t, email).Me()
	harness.Equal(r.t, before.HasPassword, false)
	ana.post("/reset-password", "token", r.resetToken(r.t, email), "password", password).signedIn(email, "/")
	harness.Equal(r.t, r.signedIn(r.t, email).Me().ID, before.ID)
	harness.Equal(r.t, r.byGoogle(r.t, email).Me().HasPassword, true)
}

func (s *site) resetToken(t testing.TB, email string) string {
	t.Helper()
	s.Client(t).PostJSON("/auth/forgot-password", harness.Fields{"email": email}).Expect(http.StatusAccepted)
	return tokenOf(s.link(t, email, resetMail))
}

// tryPost may be called from any goroutine. A failure gives status 0.
func tryPost(client *harness.Client, route, body string) int {
	response, err := client.Try(client.Request(http.MethodPost, "/auth"+route, strings.NewReader(body), harness.Header("Content-Type", "application/json")))
	if err != nil {
		return 0
	}
	return response.Status
}

func (s *site) resetWorksOnce(t *testing.T) {
	const racers = 6
	email := address(t, "ana")
	s.signUp(t, email)
	body := fmt.Sprintf(`{"token":%q,"password":%q}`, s.resetToken(t, email), otherPassword)
	var running sync.WaitGroup
	var won, lost atomic.Int32
	for range racers {
		running.Go(func() {
			switch tryPost(s.Client(t), "/reset-password", body) {
			case http.StatusOK:
				won.Add(1)
			case http.StatusBadRequest:
				lost.Add(1)
			}
		})
	}
	running.Wait()
	harness.Equal(t, [2]int32{won.Load(), lost.Load()}, [2]int32{1, racers - 1})
}

func (s *site) resetBeatsASignIn(t *testing.T) {
	email := address(t, "ana")
	s.signUp(t, email)
	token := s.resetToken(t, email)
	thieves := []*harness.Client{s.signedIn(t, email), s.signedIn(t, email)}
	var running sync.WaitGroup
	var answered atomic.Bool
	for _, thief := range thieves {
		running.Go(func() {
			for !answered.Load() {
				tryPost(thief, "/login", fmt.Sprintf(`{"email":%q,"password":%q}`, email, password))
			}
		})
	}
	status := tryPost(s.Client(t), "/reset-password", fmt.Sprintf(`{"token":%q,"password":%q}`, token, otherPassword))
	answered.Store(true)
	running.Wait()
	harness.Equal(t, status, http.StatusOK)
	for _, thief := range thieves {
		expectShutOut(t, thief)
	}
}

// expectNoResetMail asks for a mail of another kind, which would come second.
func (s *site) expectNoResetMail(t *testing.T, email string) {
	t.Helper()
	s.Client(t).PostJSON("/auth/register", harness.Fields{"email": email, "password": password}).Expect(http.StatusAccepted)
	s.mail(t, email, existsMail)
}

func (s *site) resetsPerAddress(t *testing.T) {
	email := address(t, "ana")
	s.signUp(t, email)
	var latest string
	for range 3 {
		latest = s.resetToken(t, email)
	}
	s.Client(t).PostJSON("/auth/forgot-password", harness.Fields{"email": email}).Expect(http.StatusAccepted)
	s.expectNoResetMail(t, email)
	s.Client(t).PostJSON("/auth/reset-password", harness.Fields{"token": latest, "password": otherPassword}).Expect(http.StatusOK)
}

func (s *site) resetsPerClient(t *testing.T) {
	email, client := address(t, "ana"), s.Client(t)
	s.signUp(t, email)
	for _, asked := range []string{"a@example.org", "b@example.org", "c@example.org", "d@example.org", email, email} {
		client.PostJSON("/auth/forgot-password", harness.Fields{"email": asked}).Expect(http.StatusAccepted)
	}
	s.mail(t, email, resetMail)
	s.expectNoResetMail(t, email)
}
