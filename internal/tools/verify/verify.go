// Package verify checks CCR files: each one's structure, counts, name and manifest,
// and the running counts of all of them together.
package verify

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
)

// Run logs every fault of the set, and then writes a summary to out. A set with
// no file fails, since a wrong or unmounted folder looks just like that.
func Run(ctx context.Context, set *archive.Set, out io.Writer) error {
	total, withManifest, withChecksum := 0, 0, 0
	for _, f := range set.Files {
		if f.CopyOf != nil {
			set.Log.Fault(f.Path, fmt.Errorf("a copy of %s; billing both charges twice", archive.Printable(f.CopyOf.Path)))
			continue
		}
		total += checkFile(ctx, f, set.Log)
		if f.HasManifest() {
			withManifest++
		}
		if set.CompareChecksums(f) {
			withChecksum++
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	all := seriesOf(set.Files)
	for _, s := range all {
		s.check(set.Log)
	}
	for _, s := range all {
		fmt.Fprintf(out, "%s: %s, running count %d to %d\n",
			s.label(), plural.Of(len(s.files), "file"), s.files[0].Name.Count, s.files[len(s.files)-1].Name.Count)
	}
	if withManifest > 0 {
		fmt.Fprintf(out, "%s checked against a manifest\n", plural.Of(withManifest, "file"))
	}
	if withChecksum > 0 {
		fmt.Fprintf(out, "%s checked against a SHA-256 file\n", plural.Of(withChecksum, "file"))
	}
	_, err := fmt.Fprintf(out, "%s, %s, %s\n",
		plural.Of(len(set.Files), "file"), plural.Of(total, "record"), plural.Of(set.Log.Faults, "fault"))
	if len(set.Files) == 0 {
		err = errors.New("found no CCR file, so nothing was verified")
	}
	return errors.Join(err, set.Log.Err())
}

// checkFile returns the number of records.
func checkFile(ctx context.Context, f *archive.File, log *archive.Log) int {
	for _, err := range headerFaults(f) {
		log.Fault(f.Path, err)
	}
	faultsBefore := log.Faults
	var req ccr.Request
	var all, inDoubt manifest.Totals
	for record := range f.Records(ctx, log) {
		req.Parse(record.Message)
		if req.Flawed {
			log.Note(f.Path, "offset %d: the request has an AVP that cannot be read; see inspect --avps", record.Offset)
		}
		usage := manifest.Totals{Records: 1, InputOctets: req.Input, OutputOctets: req.Output, TotalOctets: req.Total, TimeSeconds: req.Seconds}
		all.Add(usage)
		if record.InDoubt() {
			inDoubt.Add(usage)
		}
	}
	// Records has compared the SHA-256, so what differs now is the manifest itself.
	want, ok := f.ManifestHeader()
	if ok && log.Faults == faultsBefore && ctx.Err() == nil && (want.Totals != all || want.InDoubt != inDoubt) {
		log.Fault(f.Path, errors.New("the totals in its manifest are not those of its records"))
	}
	return int(all.Records)
}

func headerFaults(f *archive.File) (faults []error) {
	if !f.Named {
		faults = append(faults, errors.New("the name is not of the form nodeID_-_RC.yyyymmdd_-_hhmm+hhmm"))
	}
	if f.HeaderErr != nil {
		return faults // reading the records reports it
	}
	h := f.Header
	if want := uint32(f.Name.Count - 1); h.Sequence != want {
		faults = append(faults, fmt.Errorf("offset 22: the sequence number is %d, but running count %d calls for %d", h.Sequence, f.Name.Count, want))
	}
	for i, stamp := range []ccrfile.Timestamp{h.Opened, h.LastAppend} {
		if _, ok := stamp.Time(f.Name.Time); !ok {
			faults = append(faults, fmt.Errorf("offset %d: timestamp %s is not a time", 10+4*i, stamp))
		}
	}
	if h.Records == 0 {
		faults = append(faults, errors.New("offset 18: the header counts no records; a CCR file is never empty"))
	}
	if h.Lost != 0 {
		faults = append(faults, fmt.Errorf("offset 47: the node says that it lost records (indicator %#02x)", h.Lost))
	}
	return faults
}
