package exporter

import (
	"errors"
	"fmt"
	"io"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// batchSize is where a batch of DATA messages ends if more records are at hand.
const batchSize = 128 << 10

// pump turns one session's records into DATA messages for one link. It belongs
// to the link's writer, and touches nothing of the core's that changes.
type pump struct {
	reader Reader
	after  uint64 // the id of the last record that was encoded
	held   Record // read and not yet sent, if its ID is not 0
	record []byte
}

// fill appends the messages that a grant allows to dst.
func (p *pump) fill(dst []byte, g grant) ([]byte, run) {
	s := g.session
	if p.reader == nil || p.after != g.after {
		p.close()
		p.reader, p.after = s.Source.Reader(g.after), g.after
	}
	var r run
	for r.count < g.limit && len(dst) < batchSize {
		if r.err = p.read(); r.err != nil {
			if errors.Is(r.err, io.EOF) {
				r.err = nil
			}
			break
		}
		id := p.held.ID
		jump := id != p.after+1
		r.gap = jump && (r.count > 0 || !g.mayJump)
		if r.gap {
			break
		}
		if r.err = p.encode(g.set); r.err != nil {
			break
		}
		dst = s.Dialect.AppendData(dst, s.ID, crane.Data{
			Template: p.held.Template, Config: g.set.config, DSN: uint32(id), Record: p.record,
			Sync: r.count == 0 && (g.sync || jump), Duplicate: id <= g.maybeSent,
		})
		r.count++
		if r.count == 1 {
			r.first = id
			r.afterLoss = jump && isKnownLoss(p.reader, Range{First: p.after + 1, Last: id - 1})
		}
		p.after, p.held.ID = id, 0
	}
	return dst, r
}

func (p *pump) read() error {
	if p.held.ID == 0 {
		record, err := p.reader.Next()
		if err != nil {
			return err
		}
		p.held = record
	}
	if p.held.ID <= p.after {
		return fmt.Errorf("the source gave record %d after record %d", p.held.ID, p.after)
	}
	return nil
}

func (p *pump) encode(set *templateSet) (err error) {
	for i := range set.templates {
		if t := &set.templates[i]; t.ID == p.held.Template && !t.Status {
			if p.record, err = t.AppendRecord(p.record[:0], crane.BigEndian, p.held.Values); err != nil {
				return fmt.Errorf("record %d: %w", p.held.ID, err)
			}
			return nil
		}
	}
	return fmt.Errorf("record %d: there is no data template %d", p.held.ID, p.held.Template)
}

func (p *pump) close() {
	if p.reader != nil {
		p.reader.Close()
	}
	*p = pump{}
}
