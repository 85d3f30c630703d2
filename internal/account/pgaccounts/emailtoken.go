package pgaccounts

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

func (t *tx) emailTokens(clauses string, args ...any) ([]account.EmailToken, error) {
	return records[account.EmailToken](t, "select record from gatehouse_links "+clauses, args...)
}

func (t *tx) EmailToken(digest secret.Digest) (account.EmailToken, error) {
	return first(t.emailTokens(`where digest = $1`, digest[:]))
}

func (t *tx) EmailTokensTo(email account.Email) ([]account.EmailToken, error) {
	return t.emailTokens(`where email = $1`, key(email))
}

func (t *tx) EmailTokensOf(user account.UserID) ([]account.EmailToken, error) {
	return t.emailTokens(`where user_id = $1`, key(user))
}

func (t *tx) Invitations(org account.OrgID) ([]account.EmailToken, error) {
	return t.emailTokens(`where invited_to = $1`, key(org))
}

func (t *tx) EmailTokens(after secret.Digest, limit int) ([]account.EmailToken, error) {
	return t.emailTokens(`where digest > $1 order by digest limit $2`, after[:], limit)
}

func (t *tx) CountEmailTokens() (int, error) { return t.count(`select count(*) from gatehouse_links`) }

func (t *tx) PutEmailToken(token account.EmailToken) error {
	var invitedTo *string
	if token.Invite != nil {
		invitedTo = new(key(token.Invite.Org))
	}
	return put(t, `insert into gatehouse_links (record, digest, email, user_id, invited_to, keep_until) values ($1, $2, $3, $4, $5, $6)
		on conflict (digest) do update set record = $1, email = $3, user_id = $4, invited_to = $5, keep_until = $6`,
		token, token.Digest[:], key(token.Email), key(token.User), invitedTo, token.KeepUntil)
}

func (t *tx) DeleteEmailToken(digest secret.Digest) error {
	return t.exec(`delete from gatehouse_links where digest = $1`, digest[:])
}

func (t *tx) SweepEmailTokens(now time.Time, limit int) (int, error) {
	return t.count(`with swept as (delete from gatehouse_links where digest = any(array(
		select digest from gatehouse_links where keep_until <= $1 order by keep_until limit $2)) returning 1)
		select count(*) from swept`, now, limit)
}

func (t *tx) DueMail(now time.Time, limit int) ([]account.QueuedMail, error) {
	return records[account.QueuedMail](t, `select record from gatehouse_outbox where next_attempt <= $1 order by next_attempt, id limit $2`, now, limit)
}

func (t *tx) CountMail() (int, error) { return t.count(`select count(*) from gatehouse_outbox`) }

func (t *tx) PutMail(mail account.QueuedMail) error {
	return put(t, `insert into gatehouse_outbox (record, id, next_attempt) values ($1, $2, $3)
		on conflict (id) do update set record = $1, next_attempt = $3`, mail, key(mail.ID), mail.NextAttempt)
}

func (t *tx) DeleteMail(id string) error {
	return t.exec(`delete from gatehouse_outbox where id = $1`, key(id))
}
