package authtest

import (
	"context"
	"encoding/json"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/provider"
)

// A FakeProvider is a provider whose value is its issuer. It reports the profile that the callback's code holds as JSON.
type FakeProvider string

// Issuer implements provider.Provider.
func (f FakeProvider) Issuer() string { return string(f) }

// Check implements provider.Provider.
func (FakeProvider) Check(context.Context) error { return nil }

// AuthURL implements provider.Provider.
func (f FakeProvider) AuthURL(_ context.Context, attempt provider.Attempt) (string, error) {
	return string(f) + "/authorize?state=" + attempt.State, nil
}

// Profile implements provider.Provider.
func (FakeProvider) Profile(_ context.Context, _ provider.Attempt, callback url.Values) (profile provider.Profile, err error) {
	if callback.Has("error") {
		return profile, provider.ErrCancelled
	}
	err = json.Unmarshal([]byte(callback.Get("code")), &profile)
	return profile, err
}

// VerifiedProfile returns a profile whose email address the provider has verified.
func VerifiedProfile(subject, email string) provider.Profile {
	return provider.Profile{Subject: subject, Email: email, EmailVerified: true}
}

// CallbackFor returns the query with which a FakeProvider redirects back a browser that was sent to authURL.
func CallbackFor(authURL string, profile provider.Profile) url.Values {
	return url.Values{"state": {must(url.Parse(authURL)).Query().Get("state")}, "code": {string(must(json.Marshal(profile)))}}
}
