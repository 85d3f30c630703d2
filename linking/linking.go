// Package linking decides which account an external identity, such as a Google account, belongs to.
//
// It does no I/O. The caller reads the [Facts] and applies the [Decision] inside one transaction.
package linking

// Mode says what happens when a new identity has the email address of a verified user.
type Mode string

// The account linking modes. Any other value is treated as Manual. They do not apply to an unverified account: see TakeOver.
const (
	Auto    Mode = "auto"    // link without asking, unless the user has removed this provider before
	Confirm Mode = "confirm" // link once the person proves that the account is theirs
	Manual  Mode = "manual"  // link only from the account page
)

// Facts is everything that a decision depends on.
type Facts struct {
	// HasEmail and EmailVerified are what the provider reports now.
	HasEmail, EmailVerified bool
	// Linked is the user to whom the identity is already linked, or nil.
	Linked *User
	// Owner is the user whose account has the reported email address, verified or not, or nil.
	Owner *User
	Mode  Mode
	// SignupAllowed says whether the sign-up policy allows the email address to get an account.
	SignupAllowed bool
}

// User is what a decision needs to know about an account.
type User struct {
	// Active is false for disabled and deleted users.
	Active        bool
	EmailVerified bool
	// HasProvider says that the user already has another identity linked at this provider.
	HasProvider bool
	// Disconnected says that the user once removed this provider.
	Disconnected bool
}

// Action is what the caller must do. The zero value refuses.
type Action int

// The actions that Decide can return.
const (
	// Refuse denies the sign-in, for Decision.Reason.
	Refuse Action = iota
	// SignIn signs in Facts.Linked. An identity never moves to another user.
	SignIn
	// TakeOver gives the unverified account Facts.Owner to the person who has proved its email address. Its password, linked
	// identities and API tokens are removed, so that someone who registered it first cannot pre-hijack it. Its second factors stay.
	TakeOver
	// Link links the identity to Facts.Owner, signs in, and tells the owner.
	Link
	// Hold is Link, but only after the person has confirmed it with one of the account's own sign-in methods.
	Hold
	// Create creates a user with the identity and no password.
	Create
)

// Reason says why a sign-in is refused. The values are public error codes.
type Reason string

// The reasons for refusing a sign-in.
const (
	EmailMissing     Reason = "OAuthEmailMissing"
	EmailNotVerified Reason = "OAuthEmailNotVerified"
	AccountConflict  Reason = "OAuthAccountConflict"
	AccountNotLinked Reason = "OAuthAccountNotLinked"
	AccountDisabled  Reason = "AccountDisabled"
	SignupClosed     Reason = "SignupClosed"
)

// A Decision is the result of Decide. It has a Reason only when its Action is Refuse.
type Decision struct {
	Action Action
	Reason Reason
}

// Decide applies the linking rules in order; the first match wins.
func Decide(facts Facts) Decision {
	switch {
	case facts.HasEmail && !facts.EmailVerified:
		return refuse(EmailNotVerified)
	case facts.Linked != nil && !facts.Linked.Active:
		return refuse(AccountDisabled)
	case facts.Linked != nil:
		return Decision{Action: SignIn}
	case !facts.HasEmail:
		return refuse(EmailMissing)
	case facts.Owner != nil:
		return decideForOwner(*facts.Owner, facts.Mode)
	case facts.SignupAllowed:
		return Decision{Action: Create}
	default:
		return refuse(SignupClosed)
	}
}

func decideForOwner(owner User, mode Mode) Decision {
	switch {
	case !owner.Active:
		return refuse(AccountDisabled)
	case owner.HasProvider:
		return refuse(AccountConflict)
	case !owner.EmailVerified:
		return Decision{Action: TakeOver}
	case mode == Auto && !owner.Disconnected:
		return Decision{Action: Link}
	case mode == Auto, mode == Confirm:
		return Decision{Action: Hold}
	default:
		return refuse(AccountNotLinked)
	}
}

func refuse(reason Reason) Decision { return Decision{Action: Refuse, Reason: reason} }
