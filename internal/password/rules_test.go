package password

import (
	"errors"
	"strings"
	"testing"
)

func TestNewPasswordsAreJudgedByLengthAndCommonnessAlone(t *testing.T) {
	const email = "anastasia.k.lindqvist@example.com"
	varied := strings.Repeat("é", 255) + "z"
	for want, passwords := range map[error][]string{
		nil: {
			"blue tiger lamp", "wqhzkvmrtplx", "839105726443", "пароль-не-скажу", "😀😁😂🤣😃😄😅😆😉😊😋😎",
			varied, strings.ReplaceAll(varied, "é", "e\u0301"), strings.Repeat("blue tiger lamp ", 8),
		},
		ErrTooShort: {"", "wqhzkvmrtpl", "😀😁😂🤣😃😄", "wqhzke\u0301mrtpl"},
		ErrTooLong:  {varied + "z"},
		ErrCommon: {
			"password1234", "Password123!", "P@ssw0rd1234", "qwertyuiop12", "123456789012", "1q2w3e4r5t6y", "iloveyou1234", "administrator",
			strings.Repeat(" ", 12), strings.Repeat("a", 100), strings.Repeat("password", 5),
		},
		ErrIsEmail: {email, " " + strings.ToUpper(email), "Anastasia.K.Lindqvist"},
	} {
		for _, password := range passwords {
			if err := CheckNew(password, email, DefaultMinLength); !errors.Is(err, want) {
				t.Errorf("%q: got %v, want %v", password, err, want)
			}
		}
	}
	if CheckNew("wqhzkvmr", email, LowestMinLength) != nil || CheckNew("blue tiger lamp", email, 16) == nil {
		t.Error("the minimum is not the one given")
	}
}
