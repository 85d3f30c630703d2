package authtest

import (
	"context"
	"encoding/json"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/provider"
)

// A FakeProvider is its issuer. It vouches for the profile that a callback's code spells out.
type FakeProvider string

func (f FakeProvider) Issuer() string { return string(f) }

func (FakeProvider) Check(context.Context) error { return nil }

func (f FakeProvider) AuthURL(_ context.Context, attempt provider.Attempt) (string, error) {
	return string(f) + "/authorize?state=" + attempt.State, nil
}

func (FakeProvider) Profile(_ context.Context, _ provider.Attempt, callback url.Values) (profile provider.Profile, err error) {
	if callback.Has("error") {
		return profile, provider.ErrCancelled
	}
	err = json.Unmarshal([]byte(callback.Get("code")), &profile)
	return profile, err
}

func VerifiedProfile(subject, email string) provider.Profile {
	return provider.Profile{Subject: subject, Email: email, EmailVerified: true}
}

// CallbackFor is what a fakeProvider sends back to whoever went to that address.
func CallbackFor(address string, profile provider.Profile) url.Values {
	return url.Values{"state": {must(url.Parse(address)).Query().Get("state")}, "code": {string(must(json.Marshal(profile)))}}
}
