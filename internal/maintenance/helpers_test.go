package maintenance_test

import "time"

// must is for calls that cannot fail unless the test's set-up is broken.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// errOf drops a result, so that a call fits into OK or Refused.
func errOf[T any](_ T, err error) error { return err }

const day = 24 * time.Hour
