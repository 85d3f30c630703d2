package pgaccounts

import "github.com/jackc/pgx/v5"

func (t *tx) Setting(name string) ([]byte, error) {
	return first(query(t, pgx.RowTo[[]byte], `select value from gatehouse_settings where name = $1`, key(name)))
}

func (t *tx) SettingNames() ([]string, error) {
	names, err := query(t, pgx.RowTo[string], `select name from gatehouse_settings order by name`)
	return each(names, fromKey), err
}

func (t *tx) PutSetting(name string, value []byte) error {
	return t.exec(`insert into gatehouse_settings values ($1, $2) on conflict (name) do update set value = $2`, key(name), append([]byte{}, value...))
}

func (t *tx) SettingsAmong(names []string) ([]string, error) {
	found, err := query(t, pgx.RowTo[string], `select name from gatehouse_settings where name = any($1)`, each(names, key))
	return each(found, fromKey), err
}
