package portal

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// addTokenRoutes adds the routes that docs/api-tokens.md and docs/assertions.md describe.
func (p *Portal) addTokenRoutes() {
	page := signedIn(showTokens)
	p.form("/account/tokens", page, signedIn(withForm(createToken)))
	p.deleteRoute("/account/tokens/{id}", page, signedIn(revokeToken))
	p.route(anyHost, http.MethodGet, "/jwks.json", inJSON(publicKeys))
}

type tokenJSON struct {
	ID        secret.Digest `json:"id"`
	Name      string        `json:"name"`
	Host      string        `json:"host,omitempty"`
	CreatedAt time.Time     `json:"createdAt"`
	ExpiresAt time.Time     `json:"expiresAt"`
	LastUsed  time.Time     `json:"lastUsed,omitzero"`
	// Token is set only in the response that creates it.
	Token string `json:"token,omitempty"`
}

func describeToken(token account.APIToken) tokenJSON {
	return tokenJSON{ID: token.Digest, Name: token.Name, Host: token.Host, CreatedAt: token.CreatedAt, ExpiresAt: token.ExpiresAt, LastUsed: token.LastUsed}
}

type tokensPage struct {
	Tokens []tokenJSON `json:"tokens"`
}

func showTokens(rc *requestContext) error {
	tokens, err := rc.SelfService.APITokens(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	page := tokensPage{Tokens: []tokenJSON{}}
	for _, token := range tokens {
		page.Tokens = append(page.Tokens, describeToken(token))
	}
	return show(rc, "tokens", page)
}

type apiTokenForm struct {
	Name string `json:"name"`
	Host string `json:"host"`
	Days digits `json:"days"`
}

// digits holds a number as text. A form sends it as a string, and JSON as either a string or a number.
type digits string

func (d *digits) UnmarshalJSON(data []byte) error {
	*d = digits(data)
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(d))
	}
	return nil
}

func createToken(rc *requestContext, form apiTokenForm) error {
	record, token, err := rc.SelfService.CreateAPIToken(rc.ctx, rc.request, rc.principal, auth.NewAPIToken{Name: form.Name, Host: form.Host, Days: string(form.Days)})
	if err != nil {
		return err
	}
	created := describeToken(record)
	created.Token = token
	if rc.wantsJSON {
		return writeJSON(rc, http.StatusCreated, created)
	}
	return render(rc, http.StatusCreated, "new-token", created)
}

func revokeToken(rc *requestContext) error {
	return rc.done(rc.SelfService.RevokeAPIToken(rc.ctx, rc.request, rc.principal, rc.r.PathValue("id")), rc.notice("/account/tokens", "tokenRevoked"))
}

func publicKeys(rc *requestContext) error {
	keys, err := rc.Authenticator.PublicKeys(rc.ctx)
	if err != nil {
		return err
	}
	rc.w.Header().Set("Cache-Control", "public, max-age=300")
	return writeJSON(rc, http.StatusOK, keys)
}
