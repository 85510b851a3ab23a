package crane

import (
	"errors"
	"fmt"
)

// Template gives the fields of one kind of record, in order.
type Template struct {
	ID uint16
	// Status is the T flag: the template is for StatusResponse, not for Data.
	Status      bool
	Description string
	Keys        []Key
}

// Key is one field of a template.
type Key struct {
	ID   uint32
	Type Type
	// Disabled is the K flag: records leave the field out.
	Disabled bool
	// Only GetTemplatesResponse carries these.
	Name, Label, Help string
}

// AppendRecord encodes a record. There is a value for each key, and those of
// the disabled keys are left out.
func (t *Template) AppendRecord(dst []byte, order ByteOrder, values []Value) ([]byte, error) {
	if len(values) != len(t.Keys) {
		return dst, fmt.Errorf("template %d has %d keys, and the record %d values", t.ID, len(t.Keys), len(values))
	}
	out := dst
	for i := range t.Keys {
		if k := &t.Keys[i]; !k.Disabled {
			var err error
			if out, err = order.appendValue(out, k.Type, &values[i]); err != nil {
				return dst, fmt.Errorf("template %d, key %d: %w", t.ID, k.ID, err)
			}
		}
	}
	return out, nil
}

// ParseRecord appends a value for each key to dst: the zero Value for a disabled
// one. Up to three bytes of padding may follow the last field.
func (t *Template) ParseRecord(dst []Value, order ByteOrder, record []byte) ([]Value, error) {
	d, out := decoder{b: record}, dst
	for i := range t.Keys {
		out = append(out, Value{})
		if k := &t.Keys[i]; !k.Disabled {
			if d.value(&out[len(out)-1], order, k.Type); d.err != nil {
				return dst, fmt.Errorf("record of template %d, key %d: %w", t.ID, k.ID, d.err)
			}
		}
	}
	if len(d.b) > 3 {
		return dst, fmt.Errorf("record of template %d has %d bytes after its last key", t.ID, len(d.b))
	}
	return out, nil
}

// A template block's length counts this header and all padding.
const blockHeaderLen = 12

func (e *encoder) templates(templates []Template, key func(*encoder, Key)) {
	e.count(len(templates))
	for _, t := range fit(templates) {
		start := len(e.b)
		e.u16(t.ID)
		e.count(len(t.Keys))
		e.u16(uint16(bit(t.Status)))
		e.count(len(t.Description))
		e.u32(0)
		e.text(t.Description)
		for _, k := range fit(t.Keys) {
			key(e, k)
		}
		e.setLength(start+8, start)
	}
}

func (d *decoder) templates(key func(*decoder) Key) []Template {
	return list(d, d.u16(), func(d *decoder) Template {
		id, keys, flags, description, length := d.u16(), d.u16(), d.u16(), d.u16(), d.u32()
		if length < blockHeaderLen {
			d.fail(errors.New("a template block is shorter than its header"))
		}
		block := decoder{dialect: d.dialect, b: d.take(length - blockHeaderLen)}
		t := Template{ID: id, Status: flags&1 != 0, Description: block.text(description), Keys: list(&block, keys, key)}
		if block.err != nil {
			d.fail(block.err)
		}
		return t
	})
}

func (e *encoder) key(k Key) {
	e.u32(k.ID)
	e.u16(uint16(k.Type))
	e.u16(0)
	e.u32(uint32(bit(k.Disabled)))
}

func (d *decoder) key() Key {
	id, typ, _, attributes := d.u32(), d.u16(), d.u16(), d.u32()
	return Key{ID: id, Type: Type(typ), Disabled: attributes&1 != 0}
}

func (e *encoder) extendedKey(k Key) {
	e.u32(k.ID)
	e.u16(uint16(k.Type))
	e.count(len(k.Name))
	e.count(len(k.Label))
	e.count(len(k.Help))
	if e.dialect == XACCT {
		e.u32(uint32(bit(k.Disabled)))
	}
	e.text(k.Name)
	e.text(k.Label)
	e.text(k.Help)
	if e.dialect != XACCT {
		e.u32(uint32(bit(k.Disabled)))
	}
}

func (d *decoder) extendedKey() Key {
	k := Key{ID: d.u32(), Type: Type(d.u16())}
	name, label, help := d.u16(), d.u16(), d.u16()
	if d.dialect == XACCT {
		k.Disabled = d.u32()&1 != 0
	}
	k.Name, k.Label, k.Help = d.text(name), d.text(label), d.text(help)
	if d.dialect != XACCT {
		k.Disabled = d.u32()&1 != 0
	}
	return k
}
