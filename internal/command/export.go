package command

import (
	"cmp"
	"context"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/userfile"
)

var exportFormats = map[string]string{"csv": "csv", "json": "json", "jsonl": "jsonl", "ndjson": "jsonl"}

type exportReport struct {
	File  string `json:"file"`
	Users int    `json:"users"`
	// WithFactor and InOrgs count the users of whom the export leaves something out.
	WithFactor int `json:"withSecondFactor"`
	InOrgs     int `json:"inOrganizations"`
}

func (t *Tree) exportCommand() *cobra.Command {
	var format string
	var overwrite bool
	cmd := t.Command(Spec{
		Use: "export [FILE]", Short: "Export users in a form that import reads back",
		Long:     "It holds password hashes, roles, attributes and linked identities, but no second\nfactors or organisations: auth backup keeps those. Without FILE, it goes to standard output.",
		Examples: []string{"export users.csv", "export --format jsonl | gzip > users.jsonl.gz"},
	}, func(ctx context.Context, r *Run) error {
		report := exportReport{File: cmp.Or(strings.Join(r.Args, ""), standardStream)}
		if format != "" && exportFormats[format] == "" {
			return usagef("--format is csv, json or jsonl")
		}
		chosen := cmp.Or(exportFormats[format], exportFormats[strings.ToLower(strings.TrimPrefix(filepath.Ext(report.File), "."))])
		if chosen == "" && r.json {
			chosen = "json"
		}
		if err := r.writeOutput(report.File, overwrite, func(to io.Writer) error { return r.export(ctx, to, cmp.Or(chosen, "csv"), &report) }); err != nil {
			return err
		}
		if report.WithFactor+report.InOrgs > 0 {
			r.Warn("The export leaves out the second factors of %d users and the organisations of %d; auth backup keeps them.", report.WithFactor, report.InOrgs)
		}
		if report.File == standardStream {
			return nil
		}
		return Show(r, report, func(exportReport) {
			r.Say("Exported %d users to %s, with their password hashes", report.Users, report.File)
		})
	})
	cmd.Flags().StringVar(&format, "format", "", "the `format`: csv, json or jsonl (default: by FILE's ending, else csv)")
	cmd.Flags().BoolVar(&overwrite, "overwrite", false, "replace FILE if it exists")
	return cmd
}

func (r *Run) export(ctx context.Context, to io.Writer, format string, report *exportReport) error {
	writer, err := userfile.NewWriter(to, format)
	if err != nil {
		return err
	}
	err = adminrpc.Export.Each(ctx, r, adminrpc.None{}, func(user maintenance.ExportedUser) error {
		report.Users++
		if user.HasFactor {
			report.WithFactor++
		}
		if user.HasOrgs {
			report.InOrgs++
		}
		return writer.Write(user.ImportRow)
	})
	if err != nil {
		return err
	}
	return writer.Close()
}
