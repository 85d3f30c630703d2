package linking_test

import (
	"fmt"
	"testing"

	"github.com/gatehouse/gatehouse/linking"
)

func TestDecide(t *testing.T) {
	type user = linking.User
	verified := &user{Active: true, EmailVerified: true}
	owned := func(owner *user, mode linking.Mode) linking.Facts {
		return linking.Facts{HasEmail: true, EmailVerified: true, Owner: owner, Mode: mode, SignupAllowed: true}
	}
	for _, row := range []struct {
		name   string
		facts  linking.Facts
		action linking.Action
		reason linking.Reason
	}{
		{"a linked identity signs in", linking.Facts{HasEmail: true, EmailVerified: true, Linked: verified}, linking.SignIn, ""},
		{"a linked identity signs in with no email address", linking.Facts{Linked: verified}, linking.SignIn, ""},
		{"a linked identity does not move to the owner of a new email address", linking.Facts{HasEmail: true, EmailVerified: true, Linked: verified, Owner: &user{Active: true}, Mode: linking.Auto}, linking.SignIn, ""},
		{"a linked identity with an unverified email address is refused", linking.Facts{HasEmail: true, Linked: verified}, linking.Refuse, linking.EmailNotVerified},
		{"a linked inactive user is refused", linking.Facts{HasEmail: true, EmailVerified: true, Linked: &user{EmailVerified: true}, Owner: verified, Mode: linking.Auto}, linking.Refuse, linking.AccountDisabled},
		{"no email address is refused", linking.Facts{EmailVerified: true, SignupAllowed: true}, linking.Refuse, linking.EmailMissing},
		{"an unverified email address is refused", linking.Facts{HasEmail: true, Owner: verified, Mode: linking.Auto}, linking.Refuse, linking.EmailNotVerified},
		{"an unverified email address learns nothing of an inactive owner", linking.Facts{HasEmail: true, Owner: &user{}}, linking.Refuse, linking.EmailNotVerified},
		{"an inactive owner is refused", owned(&user{EmailVerified: true}, linking.Auto), linking.Refuse, linking.AccountDisabled},
		{"an inactive owner is not taken over", owned(&user{}, linking.Auto), linking.Refuse, linking.AccountDisabled},
		{"a second identity of one provider conflicts", owned(&user{Active: true, EmailVerified: true, HasProvider: true}, linking.Auto), linking.Refuse, linking.AccountConflict},
		{"a conflict comes before a take-over", owned(&user{Active: true, HasProvider: true}, linking.Auto), linking.Refuse, linking.AccountConflict},
		{"an unverified owner is taken over", owned(&user{Active: true}, linking.Manual), linking.TakeOver, ""},
		{"auto links", owned(verified, linking.Auto), linking.Link, ""},
		{"auto does not undo a disconnection", owned(&user{Active: true, EmailVerified: true, Disconnected: true}, linking.Auto), linking.Hold, ""},
		{"confirm asks for confirmation", owned(verified, linking.Confirm), linking.Hold, ""},
		{"manual refuses", owned(verified, linking.Manual), linking.Refuse, linking.AccountNotLinked},
		{"an unknown mode refuses", owned(verified, "automatic"), linking.Refuse, linking.AccountNotLinked},
		{"an allowed email address gets an account", owned(nil, linking.Manual), linking.Create, ""},
		{"any other email address is refused", linking.Facts{HasEmail: true, EmailVerified: true}, linking.Refuse, linking.SignupClosed},
	} {
		t.Run(row.name, func(t *testing.T) {
			want := linking.Decision{Action: row.action, Reason: row.reason}
			if got := linking.Decide(row.facts); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}

func ExampleDecide() {
	decision := linking.Decide(linking.Facts{
		HasEmail:      true,
		EmailVerified: true,
		Owner:         &linking.User{Active: true, EmailVerified: true},
		Mode:          linking.Manual,
	})
	fmt.Println(decision.Reason)
	// Output: OAuthAccountNotLinked
}
