package secret

// Reseal returns data that a previous secret sealed, sealed with the current
// one. It returns nil for data that already is.
func (k *Keyring) Reseal(label string, sealed []byte) ([]byte, error) {
	current := Keyring{keys: k.keys[:1]}
	if _, err := current.Open(label, sealed); err == nil {
		return nil, nil
	}
	plain, err := k.Open(label, sealed)
	if err != nil {
		return nil, err
	}
	return k.Seal(label, plain), nil
}
