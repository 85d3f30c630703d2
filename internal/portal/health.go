package portal

import "net/http"

func healthz(x *exchange) error { return writeJSON(x, http.StatusOK, statusJSON{Status: "ok"}) }

func readyz(x *exchange) error {
	x.wantsJSON = true
	if err := x.Authenticator.Ready(x.ctx); err != nil {
		return err
	}
	return healthz(x)
}
