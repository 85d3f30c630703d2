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
	p.form("/account/tokens", page, signedIn(with(createToken)))
	p.remove("/account/tokens/{id}", page, signedIn(revokeToken))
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

func showTokens(x *exchange) error {
	tokens, err := x.SelfService.APITokens(x.ctx, x.principal)
	if err != nil {
		return err
	}
	page := tokensPage{Tokens: []tokenJSON{}}
	for _, token := range tokens {
		page.Tokens = append(page.Tokens, describeToken(token))
	}
	return show(x, "tokens", page)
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

func createToken(x *exchange, form apiTokenForm) error {
	record, token, err := x.SelfService.CreateAPIToken(x.ctx, x.request, x.principal, auth.NewAPIToken{Name: form.Name, Host: form.Host, Days: string(form.Days)})
	if err != nil {
		return err
	}
	created := describeToken(record)
	created.Token = token
	if x.wantsJSON {
		return writeJSON(x, http.StatusCreated, created)
	}
	return render(x, http.StatusCreated, "new-token", created)
}

func revokeToken(x *exchange) error {
	return x.done(x.SelfService.RevokeAPIToken(x.ctx, x.request, x.principal, x.r.PathValue("id")), x.notice("/account/tokens", "tokenRevoked"))
}

func publicKeys(x *exchange) error {
	keys, err := x.Authenticator.PublicKeys(x.ctx)
	if err != nil {
		return err
	}
	x.w.Header().Set("Cache-Control", "public, max-age=300")
	return writeJSON(x, http.StatusOK, keys)
}
