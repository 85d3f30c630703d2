package maintenance

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// A Resealing counts the records that FinishSecretRotation has re-encrypted, or could not.
type Resealing struct {
	Resealed int `json:"resealed"`
	// Unreadable counts the records that were encrypted with a secret that is lost. They are left as they are.
	Unreadable int `json:"unreadable"`
}

// FinishSecretRotation re-encrypts with the current secret everything that earlier secrets encrypted, so that those can be dropped.
func (s *Service) FinishSecretRotation(ctx context.Context) (done Resealing, err error) {
	// Users are read in the order of their email addresses, so one who changes theirs can be skipped.
	// Repeat until a pass changes nothing.
	for before := -1; done.Resealed != before; {
		before = done.Resealed
		done.Unreadable = 0 // each pass counts them again
		if err := s.resealUsers(ctx, &done); err != nil {
			return done, err
		}
	}
	err = s.admin.InTransaction(ctx, func(tx *auth.Transaction) error {
		tx.Record(audit.Event{Kind: audit.SecretRotated})
		if err := s.resealMail(tx.Store, &done); err != nil {
			return err
		}
		if err := s.resealSigningKeys(tx.Store, &done); err != nil {
			return err
		}
		return deployment.KeepOnlyCurrentSecret(tx.Store, s.deps.Keys)
	})
	return done, err
}

func (s *Service) resealUsers(ctx context.Context, done *Resealing) error {
	// Pages are short, because each one blocks other writers.
	for page := (account.UserPage{Limit: 200}); ; {
		var users []account.User
		err := s.deps.Accounts.Update(ctx, func(tx account.Tx) (err error) {
			if users, err = tx.Users(page); err != nil {
				return err
			}
			for _, user := range users {
				if user.TOTP == nil {
					continue
				}
				resealed, err := s.deps.Keys.Reseal(account.TOTPAssociatedData(user.ID), user.TOTP.EncryptedSecret)
				done.count(resealed, err)
				if resealed != nil {
					user.TOTP.EncryptedSecret = resealed
					if err := tx.PutUser(user); err != nil {
						return err
					}
				}
			}
			return nil
		})
		if err != nil {
			return errors.Join(err, ctx.Err())
		}
		if len(users) < page.Limit {
			return ctx.Err()
		}
		page.After = users[len(users)-1].Email
	}
}

func (s *Service) resealMail(tx account.Tx, done *Resealing) error {
	waiting, err := account.AllMail(tx)
	if err != nil {
		return err
	}
	for _, queued := range waiting {
		resealed, err := mail.Reseal(s.deps.Keys, queued)
		done.count(resealed, err)
		if resealed != nil {
			queued.Sealed = resealed
			if err := tx.PutMail(queued); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Service) resealSigningKeys(tx account.Tx, done *Resealing) error {
	encrypted, err := account.Optional(tx.Setting(auth.SigningKeysSetting))
	if err != nil {
		return err
	}
	if encrypted == nil {
		return nil
	}
	resealed, err := s.deps.Keys.Reseal(auth.SigningKeysSetting, *encrypted)
	done.count(resealed, err)
	if resealed != nil {
		return tx.PutSetting(auth.SigningKeysSetting, resealed)
	}
	return nil
}

// count adds one result of Keyring.Reseal to the totals.
func (r *Resealing) count(resealed []byte, err error) {
	if err != nil {
		r.Unreadable++
	} else if resealed != nil {
		r.Resealed++
	}
}
