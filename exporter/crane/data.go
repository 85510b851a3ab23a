package crane

import "fmt"

// Data carries one record (section 4.16).
type Data struct {
	Template uint16
	Config   uint8
	// Sync is the S flag: the sequence starts anew at this DSN.
	Sync bool
	// Duplicate is the D flag: the record may have been sent before.
	Duplicate bool
	DSN       uint32
	// Record holds the enabled keys' values. Once parsed, it ends with the
	// message's padding.
	Record []byte
}

// ID implements Message.
func (Data) ID() MessageID { return IDData }

func (m Data) appendBody(e *encoder) {
	e.u16(m.Template)
	e.u8(m.Config)
	e.u8(bit(m.Duplicate)<<1 | bit(m.Sync))
	e.u32(m.DSN)
	e.bytes(m.Record)
}

func (Data) parseBody(d *decoder) Message { return d.data() }

func (d *decoder) data() Data {
	template, config, flags := d.u16(), d.u8(), d.u8()
	return Data{Template: template, Config: config, Sync: flags&1 != 0, Duplicate: flags&2 != 0, DSN: d.u32(), Record: d.rest()}
}

// AppendData is Append for a DATA message, without an allocation.
func (d Dialect) AppendData(dst []byte, session uint8, m Data) []byte {
	e := d.begin(dst, session, IDData)
	m.appendBody(&e)
	return e.end()
}

// ParseData is Parse for a DATA message, without an allocation.
func (d Dialect) ParseData(b []byte) (session uint8, m Data, err error) {
	h, body, err := d.open(b)
	if err != nil {
		return 0, Data{}, err
	}
	if h.ID != IDData {
		return h.Session, Data{}, fmt.Errorf("%v is not DATA", h.ID)
	}
	if m = body.data(); body.err != nil {
		return h.Session, Data{}, fmt.Errorf("malformed DATA: %w", body.err)
	}
	return h.Session, m, nil
}

// DataAck says that the records up to a DSN are stored (section 4.17).
type DataAck struct {
	DSN    uint32
	Config uint8
}

// ID implements Message.
func (DataAck) ID() MessageID { return IDDataAck }

func (m DataAck) appendBody(e *encoder) {
	e.u32(m.DSN)
	e.u32(uint32(m.Config) << 24)
}

func (DataAck) parseBody(d *decoder) Message { return DataAck{d.u32(), uint8(d.u32() >> 24)} }
