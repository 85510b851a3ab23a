package crane

// TemplateData offers a session's templates to a collector (section 4.6).
type TemplateData struct {
	Config    uint8
	Order     ByteOrder // of the records that follow
	Templates []Template
}

// ID implements Message.
func (TemplateData) ID() MessageID { return IDTemplateData }

func (m TemplateData) appendBody(e *encoder) {
	e.u8(m.Config)
	e.u8(bit(m.Order == BigEndian))
	e.templates(m.Templates, (*encoder).key)
}

func (TemplateData) parseBody(d *decoder) Message {
	m := TemplateData{Config: d.u8()}
	if d.u8()&1 == 0 {
		m.Order = LittleEndian
	}
	m.Templates = d.templates((*decoder).key)
	return m
}

// TemplateDataAck proposes changes to the templates on offer (section 4.7).
type TemplateDataAck struct {
	Config  uint8
	Changes []TemplateChange
}

// TemplateChange lists the keys of one template that should change state.
type TemplateChange struct {
	Template uint16
	Keys     []Key
}

// ID implements Message.
func (TemplateDataAck) ID() MessageID { return IDTemplateDataAck }

func (m TemplateDataAck) appendBody(e *encoder) {
	e.u8(m.Config)
	e.u8(0)
	e.count(len(m.Changes))
	for _, change := range fit(m.Changes) {
		e.u16(change.Template)
		e.count(len(change.Keys))
		for _, k := range fit(change.Keys) {
			e.key(k)
		}
	}
}

func (TemplateDataAck) parseBody(d *decoder) Message {
	m := TemplateDataAck{Config: d.u8()}
	d.u8()
	m.Changes = list(d, d.u16(), func(d *decoder) TemplateChange {
		return TemplateChange{d.u16(), list(d, d.u16(), (*decoder).key)}
	})
	return m
}

// FinalTemplateData gives templates that a collector must accept (section 4.8).
type FinalTemplateData TemplateData

// ID implements Message.
func (FinalTemplateData) ID() MessageID           { return IDFinalTemplateData }
func (m FinalTemplateData) appendBody(e *encoder) { TemplateData(m).appendBody(e) }

func (FinalTemplateData) parseBody(d *decoder) Message {
	return FinalTemplateData(TemplateData{}.parseBody(d).(TemplateData))
}

// FinalTemplateDataAck accepts templates as they are (section 4.9).
type FinalTemplateDataAck struct {
	Config uint8
}

// ID implements Message.
func (FinalTemplateDataAck) ID() MessageID           { return IDFinalTemplateDataAck }
func (m FinalTemplateDataAck) appendBody(e *encoder) { e.u32(uint32(m.Config) << 24) }

func (FinalTemplateDataAck) parseBody(d *decoder) Message {
	return FinalTemplateDataAck{uint8(d.u32() >> 24)}
}

// StartNegotiate asks the exporter to offer its templates again (section 4.14).
type StartNegotiate struct{}

// ID implements Message.
func (StartNegotiate) ID() MessageID                { return IDStartNegotiate }
func (StartNegotiate) appendBody(*encoder)          {}
func (m StartNegotiate) parseBody(*decoder) Message { return m }

// StartNegotiateAck answers StartNegotiate (section 4.15).
type StartNegotiateAck struct{}

// ID implements Message.
func (StartNegotiateAck) ID() MessageID                { return IDStartNegotiateAck }
func (StartNegotiateAck) appendBody(*encoder)          {}
func (m StartNegotiateAck) parseBody(*decoder) Message { return m }
