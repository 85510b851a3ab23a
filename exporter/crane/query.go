package crane

// GetSessions asks which sessions a collector belongs to (section 4.10).
type GetSessions struct {
	Request uint16
}

// ID implements Message.
func (GetSessions) ID() MessageID                { return IDGetSessions }
func (m GetSessions) appendBody(e *encoder)      { e.u32(uint32(m.Request) << 16) }
func (GetSessions) parseBody(d *decoder) Message { return GetSessions{uint16(d.u32() >> 16)} }

// GetSessionsResponse answers GetSessions (section 4.11).
type GetSessionsResponse struct {
	Request  uint16
	Vendor   string
	Sessions []Session
}

// Session describes a session to a collector.
type Session struct {
	ID                uint8
	Name, Description string
}

// ID implements Message.
func (GetSessionsResponse) ID() MessageID { return IDGetSessionsResponse }

func (m GetSessionsResponse) appendBody(e *encoder) {
	e.u16(m.Request)
	e.count(len(m.Sessions))
	e.count(len(m.Vendor))
	e.u16(0)
	e.text(m.Vendor)
	for _, s := range fit(m.Sessions) {
		e.u8(s.ID)
		e.u8(0)
		e.count(len(s.Name))
		e.count(len(s.Description))
		e.u16(0)
		e.text(s.Name)
		e.text(s.Description)
	}
}

func (GetSessionsResponse) parseBody(d *decoder) Message {
	request, sessions, vendor, _ := d.u16(), d.u16(), d.u16(), d.u16()
	return GetSessionsResponse{Request: request, Vendor: d.text(vendor), Sessions: list(d, sessions, (*decoder).session)}
}

func (d *decoder) session() Session {
	id, _, name, description, _ := d.u8(), d.u8(), d.u16(), d.u16(), d.u16()
	return Session{ID: id, Name: d.text(name), Description: d.text(description)}
}

// GetTemplates asks for a session's templates with their keys' names (section 4.12).
type GetTemplates struct {
	Request uint16
}

// ID implements Message.
func (GetTemplates) ID() MessageID                { return IDGetTemplates }
func (m GetTemplates) appendBody(e *encoder)      { e.u32(uint32(m.Request) << 16) }
func (GetTemplates) parseBody(d *decoder) Message { return GetTemplates{uint16(d.u32() >> 16)} }

// GetTemplatesResponse answers GetTemplates (section 4.13).
type GetTemplatesResponse struct {
	Request   uint16
	Templates []Template
}

// ID implements Message.
func (GetTemplatesResponse) ID() MessageID { return IDGetTemplatesResponse }

func (m GetTemplatesResponse) appendBody(e *encoder) {
	e.u16(m.Request)
	e.templates(m.Templates, (*encoder).extendedKey)
}

func (GetTemplatesResponse) parseBody(d *decoder) Message {
	return GetTemplatesResponse{d.u16(), d.templates((*decoder).extendedKey)}
}

// StatusRequest asks for a status record. It has no request id (section 4.19).
type StatusRequest struct{}

// ID implements Message.
func (StatusRequest) ID() MessageID                { return IDStatusRequest }
func (StatusRequest) appendBody(*encoder)          {}
func (m StatusRequest) parseBody(*decoder) Message { return m }

// StatusResponse answers StatusRequest (section 4.20).
type StatusResponse struct {
	Template uint16
	Config   uint8
	Record   []byte
}

// ID implements Message.
func (StatusResponse) ID() MessageID { return IDStatusResponse }

func (m StatusResponse) appendBody(e *encoder) {
	e.u16(m.Template)
	e.u8(0)
	e.u8(m.Config)
	e.u32(uint32(len(m.Record)))
	e.bytes(m.Record)
}

func (StatusResponse) parseBody(d *decoder) Message {
	template, _, config := d.u16(), d.u8(), d.u8()
	return StatusResponse{Template: template, Config: config, Record: d.take(d.u32())}
}
