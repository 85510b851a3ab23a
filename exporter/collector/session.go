package collector

import (
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// session is the state of one session on one link.
type session struct {
	id    uint8
	names map[keyRef]crane.Key
	// previous serves records that were on their way when the templates changed.
	current, previous crane.TemplateData

	synced    bool          // a record with S has come
	last      crane.DataAck // for the last record that was in sequence
	ackDue    bool
	repeatDue bool // a record was out of sequence, which a repeated acknowledgement reports
}

func (l *link) session(id uint8) *session {
	for _, s := range l.sessions {
		if s.id == id {
			return s
		}
	}
	return nil
}

// start asks for the keys' names first, but goes on without them if need be.
func (l *link) start(id uint8) {
	if l.session(id) == nil {
		l.sessions = append(l.sessions, &session{id: id})
		l.send(id, crane.GetTemplates{Request: l.nextRequest()})
		l.send(id, crane.Start{})
	}
}

func (s *session) template(m *crane.Data) (*crane.Template, crane.ByteOrder) {
	for _, set := range [...]*crane.TemplateData{&s.current, &s.previous} {
		for i := range set.Templates {
			if t := &set.Templates[i]; set.Config == m.Config && t.ID == m.Template {
				return t, set.Order
			}
		}
	}
	return nil, 0
}

// data takes a DATA message (section 2.7). One that cannot be decoded ends the
// link, since acknowledging past it would lose it.
func (l *link) data(b []byte) error {
	id, m, err := l.Dialect.ParseData(b)
	if err != nil {
		return err
	}
	s := l.session(id)
	switch {
	case s == nil:
		return fmt.Errorf("DATA came for session %d, which was not started; is the dialect %v?", id, l.Dialect)
	case !m.Sync && !s.synced:
		return fmt.Errorf("the first DATA of session %d lacks the S flag", id)
	case !m.Sync && m.DSN != s.last.DSN+1:
		s.repeatDue = true
		return nil
	}
	template, order := s.template(&m)
	if template == nil {
		return fmt.Errorf("DATA came for template %d of configuration %d, which session %d does not have", m.Template, m.Config, id)
	}
	values, err := template.ParseRecord(l.record.Values[:0], order, m.Record)
	if err != nil {
		return err
	}
	l.record = Record{Session: id, Template: template, Values: values, DSN: m.DSN, Duplicate: m.Duplicate}
	if err := l.Sink.Write(&l.record); err != nil {
		return fatal{err}
	}
	s.last = crane.DataAck{DSN: m.DSN, Config: m.Config}
	s.synced, s.ackDue, s.repeatDue = true, true, false
	l.unsynced = true
	l.complaint = ""
	return nil
}

// templates takes TMPL DATA or FINAL TMPL DATA (section 2.5).
func (l *link) templates(id uint8, set crane.TemplateData, final bool) error {
	s := l.session(id)
	if s == nil {
		l.send(id, crane.Error{Time: uint32(time.Now().Unix()), Description: fmt.Sprintf("session %d was not started", id)})
		return nil
	}
	if err := l.syncAndAcknowledge(); err != nil {
		return err
	}
	first := s.current.Templates == nil
	if !s.name(set.Templates) && !first {
		l.send(id, crane.GetTemplates{Request: l.nextRequest()})
	}
	if set.Config != s.current.Config {
		s.previous = s.current
	}
	s.current = set
	if first {
		if err := l.checkDisable(); err != nil {
			return fatal{err}
		}
		l.handshake.Stop()
		l.warnOfLostIdentity(set.Templates)
		l.repeats.Event(fmt.Sprint("start", id), l.Log.Info()).Stringer("exporter", l.conn.RemoteAddr()).Stringer("as", l.claim).
			Uint8("session", id).Msg("collecting")
	}
	if changes := l.changes(set.Templates); !final && changes != nil {
		l.send(id, crane.TemplateDataAck{Config: set.Config, Changes: changes})
		return nil
	}
	if final && slices.ContainsFunc(set.Templates, l.sendsUnwanted) {
		l.repeats.Event("kept", l.Log.Warn()).Uint8("session", id).Msg("the exporter keeps sending keys that this collector disabled; another collector may want them")
	}
	l.send(id, crane.FinalTemplateDataAck{Config: set.Config})
	return nil
}
