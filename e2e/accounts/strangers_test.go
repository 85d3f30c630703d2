package accounts

import (
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

var (
	cookieValue = regexp.MustCompile(`^([^=]+=)[^;]+`)
	// Waits are counted from each address's first request.
	waitingTime = regexp.MustCompile(`(Retry-After: |Try again in )\d+`)
)

// whole returns all of an answer, but for what differs between any two requests.
func (a answer) whole(email string) string {
	lines := []string{fmt.Sprint(a.Status)}
	for _, name := range slices.Sorted(maps.Keys(a.Header)) {
		for _, value := range a.Header[name] {
			switch name {
			case "Date":
				value = ""
			case "Set-Cookie":
				value = fmt.Sprint(len(value), cookieValue.ReplaceAllString(value, "$1"))
			}
			lines = append(lines, name+": "+value)
		}
	}
	return waitingTime.ReplaceAllString(strings.ReplaceAll(strings.Join(append(lines, a.Body), "\n"), email, "ADDRESS"), "$1")
}

// probe tries every route that takes an address. With pastLimits it also uses up that address's allowances.
func probe(r run, member visitor, org, email string, pastLimits bool) (answers []string) {
	try := func(times int, v func() visitor, route string, namesAndValues ...string) {
		for range times {
			answers = append(answers, route+" "+v().post(route, append(namesAndValues, "email", email)...).whole(email))
		}
	}
	try(1, r.stranger, "/login", "password", otherPassword)
	try(1, r.stranger, "/login", "password", "")
	try(1, r.stranger, "/resend-verification")
	try(1, r.stranger, "/forgot-password")
	try(1, r.stranger, "/register", "password", "short")
	try(1, r.stranger, "/register", "password", otherPassword, "invite", "made-up")
	try(1, r.stranger, "/register", "password", otherPassword)
	// The password of that sign-up must not show whether the address was free.
	try(1, r.stranger, "/login", "password", otherPassword)
	try(1, func() visitor { return member }, "/account/email")
	try(1, func() visitor { return member }, org+"/invitations")
	if pastLimits {
		try(3, r.stranger, "/forgot-password")
		try(5, r.stranger, "/resend-verification")
		try(8, r.stranger, "/login", "password", "wrong")
	}
	return answers
}

func TestNoAnswerTellsWhetherAnAddressHasAnAccount(t *testing.T) {
	t.Parallel()
	s := startSite(t, "signup open", "organizations optional")
	// The names are of one length, as the answers' lengths are compared too.
	kinds := map[string]func(t *testing.T, email string){
		"unknown": func(*testing.T, string) {},
		"regular": func(t *testing.T, email string) { s.signUp(t, email) },
		"googled": func(t *testing.T, email string) { s.byGoogle(t, email) },
		"pending": func(t *testing.T, email string) {
			s.Client(t).PostJSON("/auth/register", harness.Fields{"email": email, "password": password}).Expect(http.StatusAccepted)
		},
		"blocked": func(t *testing.T, email string) {
			s.signUp(t, email)
			s.Auth("user", "disable", email).OK()
		},
		"deleted": func(t *testing.T, email string) {
			s.signUp(t, email).PostJSON("/auth/account/delete", harness.Fields{"confirm": email}).Expect(http.StatusNoContent)
		},
	}
	s.inBothStyles(t, map[string]func(run){"probed": func(r run) {
		_, member := r.member("eve")
		org := foundOrg(member.Client, "Atlas")
		var mu sync.Mutex
		answers, probes := map[string][]string{}, map[string]func(*testing.T){}
		for kind, create := range kinds {
			probes[kind] = func(t *testing.T) {
				email := kind + "-" + string(r.style) + "@example.com"
				create(t, email)
				own := run{site: s, t: t, style: r.style}
				eve := own.stranger()
				eve.HTTP.Jar = member.HTTP.Jar
				got := probe(own, eve, org, email, kind == "unknown" || kind == "regular")
				mu.Lock()
				defer mu.Unlock()
				answers[kind] = got
			}
		}
		together(r.t, probes)

		want := answers["unknown"]
		harness.Equal(r.t, len(want) > 0 && strings.HasPrefix(want[len(want)-1], "/login 429"), true)
		for kind, got := range answers {
			for i := range got {
				if got[i] != want[i] {
					r.t.Errorf("a %s address gets\n%s\nand an unknown one\n%s", kind, got[i], want[i])
				}
			}
		}
	}})
}
