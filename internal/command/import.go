package command

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/importer"
	"github.com/gatehouse/gatehouse/internal/userfile"
)

type importFlags struct {
	userfile.Options
	columns, providers       []string
	dryRun, update, progress bool
}

func (t *Tree) importCommand() *cobra.Command {
	var f importFlags
	cmd := t.Command(Spec{
		Use: "import FILE [FILE...]", Short: "Import users and linked identities, keeping their ids and passwords",
		Long: "It reads CSV, JSON, JSON Lines and htpasswd; - is standard input. Give users before their linked identities.\n" +
			"It can be interrupted and run again, and changes no account unless --update says so.\n\n" +
			"Fields for --map: " + strings.Join(userfile.Fields(), ", ") + ".",
		Examples: []string{
			"import users.csv --dry-run", "import users.jsonl accounts.jsonl",
			"import people.csv --map email=Login --map state= --attribute company", "import .htpasswd --domain example.com",
		},
	}, func(ctx context.Context, r *Run) (err error) {
		if f.Map, err = columnMap(f.columns); err != nil {
			return err
		}
		if f.Providers, err = pairs("--provider", "OLD=NEW", f.providers); err != nil {
			return err
		}
		r.needs = Needs{Create: !f.dryRun, Scratch: f.dryRun}
		return r.importFiles(ctx, f)
	})
	flags := cmd.Flags()
	flags.BoolVar(&f.dryRun, "dry-run", false, "say what would happen, and change nothing")
	flags.BoolVar(&f.update, "update", false, "let rows change accounts that are still as an import left them")
	flags.StringArrayVar(&f.columns, "map", nil, "read `FIELD=COLUMN`; with no column, leave the field out")
	flags.StringArrayVar(&f.Attributes, "attribute", nil, "keep a `COLUMN` as an attribute; NAME=COLUMN renames it")
	flags.StringArrayVar(&f.providers, "provider", nil, "rename a provider, `OLD=NEW`; with no new name, leave its linked identities out")
	flags.BoolVar(&f.AssumeVerified, "assume-verified", false, "count every email address as verified, whatever the file says")
	flags.BoolVar(&f.DropBadHashes, "drop-bad-hashes", false, "import a user whose hash is not supported, without a password")
	flags.StringVar(&f.Domain, "domain", "", "for htpasswd, the `domain` that turns user names into email addresses")
	flags.StringVar(&f.DateOrder, "date-order", "", "the `order` of dates like 01/02/2030: dmy or mdy")
	flags.StringVar(&f.Format, "format", "", "the `format`: csv, json, jsonl or htpasswd (default: by content)")
	flags.StringVar(&f.Encoding, "encoding", "", "the `encoding` of a file that is not Unicode (default: windows-1252)")
	flags.BoolVar(&f.progress, "progress", false, "show the progress bar even without a terminal")
	return cmd
}

// columnMap also takes COLUMN=FIELD, where that cannot be misread.
func columnMap(given []string) (map[string]string, error) {
	var ordered []string
	for _, pair := range given {
		left, right, _ := strings.Cut(pair, "=")
		if !slices.Contains(userfile.Fields(), left) && slices.Contains(userfile.Fields(), right) {
			pair = right + "=" + left
		}
		ordered = append(ordered, pair)
	}
	return pairs("--map", "FIELD=COLUMN", ordered)
}

type importedFile struct {
	Name string `json:"name"`
	userfile.Layout
	file *userfile.File
}

type importReport struct {
	DryRun bool `json:"dryRun"`
	// Complete is false if the import broke off.
	Complete bool `json:"complete"`
	importer.Tally
	Files    []importedFile     `json:"files"`
	Findings []importer.Finding `json:"findings"`
}

func (r *Run) importFiles(ctx context.Context, flags importFlags) error {
	report := importReport{DryRun: flags.dryRun, Findings: []importer.Finding{}}
	// Open every file before importing any, so that one that cannot be understood stops the import before it changes anything.
	for _, name := range r.Args {
		content, err := r.openInput(name)
		if err != nil {
			return err
		}
		defer content.close()
		file, err := userfile.Open(content, content.Size(), flags.Options)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		report.Files = append(report.Files, importedFile{name, file.Layout, file})
	}

	bar := r.progressBar(flags.progress)
	im := &importer.Importer{Conn: r, DryRun: flags.dryRun, Update: flags.update, Found: func(found importer.Finding) {
		if r.json {
			report.Findings = append(report.Findings, found)
			return
		}
		bar.clear()
		r.Say("  line %d: %s: %s", found.Line, found.Kind, found.Cause)
	}}
	var err error
	for _, next := range report.Files {
		r.sayLayout(next)
		im.Advanced = func() { bar.draw(next.file.Progress(), im.Tally.Rows, "rows") }
		err = im.Import(ctx, next.Name, next.file)
		bar.clear()
		if err != nil {
			break
		}
	}
	report.Tally, report.Complete = im.Tally, err == nil
	switch {
	case err != nil && report.Rows == 0:
		return err
	case err != nil:
		err = fmt.Errorf("the import stopped after %d rows, and can be run again: %w", report.Rows, err)
	case report.Rejected > 0:
		err = partialFailure{fmt.Errorf("%d of %d rows were rejected", report.Rejected, report.Rows)}
	}
	// The tally is shown even after an error, because it says what was stored.
	return errors.Join(err, Show(r, report, r.sayTally))
}

func (r *Run) sayLayout(file importedFile) {
	if r.json {
		return
	}
	r.Say("%s: %s in %s, %s", file.Name, file.Holds, file.Format, file.Encoding)
	rows := newTable(r.stdout)
	for _, use := range file.Mapping {
		rows.row("  "+use.Column, "-> "+use.Field)
	}
	rows.flush()
	if len(file.Ignored) > 0 {
		r.Say("  Ignored columns (--attribute or --map keeps one): %s", strings.Join(file.Ignored, ", "))
	}
	for _, assumption := range file.Assumptions {
		r.Say("  %s", assumption)
	}
}

func (r *Run) sayTally(report importReport) {
	r.Say("%d rows: %d created, %d linked, %d updated, %d unchanged, %d kept, %d rejected",
		report.Rows, report.Created, report.Linked, report.Updated, report.Unchanged, report.Kept, report.Rejected)
	for _, line := range []struct {
		count int
		words string
	}{
		{report.NoPassword, "New users without a password"},
		{report.DisabledOrDeleted, "New users who are disabled or deleted"},
		{report.Admins, "New users with the role admin, which opens the admin pages"},
		{report.Unverified, "New users who must verify their email address before their password works (see --assume-verified)"},
		{report.Kept, "Accounts that differ from their rows and were left as they are (see --update)"},
	} {
		if line.count > 0 {
			r.Say("%s: %d", line.words, line.count)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(report.Dormant)) {
		r.Say("Links that work only once the provider %s is configured with their issuer: %d", name, report.Dormant[name])
	}
	if report.DryRun {
		r.Say("This was a dry run; nothing was changed.")
	}
}
