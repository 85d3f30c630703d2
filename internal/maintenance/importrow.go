package maintenance

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/password"
)

const (
	maxSubjectBytes       = 255
	maxIssuerBytes        = 512
	maxImportedIdentities = 32
)

// An id must reach the app in X-User exactly as the app's own tables have it, so it may hold no character that a header would encode.
var importedIDForm = regexp.MustCompile(`^[A-Za-z0-9_{][A-Za-z0-9_.:|@+=/~{}-]{0,127}$|^-[A-Za-z0-9_-]{1,127}$`)

var importedProviderForm = regexp.MustCompile(`^[a-z0-9][a-z0-9_.-]{0,63}$`)

// An ImportRow is a user from another system, or more identities to link to a user.
type ImportRow struct {
	// ID is empty for a user who is to get a new one.
	ID    account.UserID `json:"id,omitempty"`
	Email account.Email  `json:"email,omitempty"`
	// IdentitiesOnly says that the row only adds Identities to the user who has its ID, its Email, or both.
	IdentitiesOnly bool `json:"linksOnly,omitempty"`

	Name         string            `json:"name,omitempty"`
	Picture      string            `json:"picture,omitempty"`
	PasswordHash string            `json:"passwordHash,omitempty"`
	Roles        []string          `json:"roles,omitempty"`
	Attributes   map[string]string `json:"attributes,omitempty"`
	// State and Verified are zero where the file does not say: active and verified, for a new user.
	State      account.State `json:"state,omitempty"`
	Verified   *bool         `json:"verified,omitempty"`
	VerifiedAt time.Time     `json:"verifiedAt,omitzero"`
	CreatedAt  time.Time     `json:"createdAt,omitzero"`
	// Identities without an issuer get that of their provider.
	Identities []account.IdentityKey `json:"links,omitempty"`
}

// Normalise puts the row in the form that is stored, or returns an error that tells the operator what is wrong with it.
func (r *ImportRow) Normalise() error {
	if r.ID != "" && !importedIDForm.MatchString(string(r.ID)) {
		return errors.New("the id must be up to 128 letters, digits and _.:|@+=/~{}-")
	}
	if err := r.checkIdentities(); err != nil {
		return err
	}
	if r.IdentitiesOnly && r.ID != "" && r.Email == "" {
		return nil // the id is enough to find the user
	}
	if r.Email == "" {
		return errors.New("it has no email address")
	}
	email, err := account.ParseEmail(string(r.Email))
	if err != nil {
		return errors.New("the email address is not valid")
	}
	r.Email, r.Name, r.Picture = email, auth.SanitiseName(r.Name), auth.SanitisePicture(r.Picture)
	if r.Roles, err = auth.ParseRoles(r.Roles); err != nil {
		return fmt.Errorf("a role must be up to 64 letters, digits and _.:/- and a user has at most %d", auth.MaxRoles)
	}
	if auth.CheckAttributes(r.Attributes) != nil {
		return fmt.Errorf("an attribute's name must be up to 64 letters, digits and _.- and its value up to %d bytes; a user has at most %d", auth.MaxAttributeBytes, auth.MaxAttributes)
	}
	if r.State != "" && r.State != account.Active && r.State != account.Disabled && r.State != account.Deleted {
		return errors.New("the state must be active, disabled or deleted")
	}
	if r.PasswordHash != "" {
		return password.CheckHash(r.PasswordHash)
	}
	return nil
}

func (r *ImportRow) checkIdentities() error {
	if len(r.Identities) > maxImportedIdentities {
		return fmt.Errorf("it has more than %d linked identities", maxImportedIdentities)
	}
	seen := map[string]bool{}
	for _, identity := range r.Identities {
		switch identity.Provider {
		case account.PasswordMethod, account.PasskeyMethod, account.EmailLinkMethod, account.TokenMethod:
			return fmt.Errorf("%q cannot be the name of a provider", identity.Provider)
		}
		switch {
		case !importedProviderForm.MatchString(identity.Provider):
			return errors.New("a provider's name must be up to 64 letters, digits and _.-")
		case identity.Subject == "" || len(identity.Subject) > maxSubjectBytes || len(identity.Issuer) > maxIssuerBytes || strings.ContainsFunc(identity.Subject+identity.Issuer, unicode.IsControl):
			return fmt.Errorf("the subject at %s must be one line of 1 to %d bytes", identity.Provider, maxSubjectBytes)
		case seen[identity.Provider]:
			return fmt.Errorf("it has two accounts at %s, and a user can have one", identity.Provider)
		}
		seen[identity.Provider] = true
	}
	return nil
}
