package portal

import "net/http"

func healthz(rc *requestContext) error { return writeJSON(rc, http.StatusOK, statusJSON{Status: "ok"}) }

func readyz(rc *requestContext) error {
	rc.wantsJSON = true
	if err := rc.Authenticator.Ready(rc.ctx); err != nil {
		return err
	}
	return healthz(rc)
}
