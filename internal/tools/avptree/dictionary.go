package avptree

import (
	"strings"

	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Dictionary names AVPs and gives their types.
type Dictionary struct{ avps map[id]definition }

type id struct{ vendor, code uint32 }

type definition struct {
	name   string
	kind   datatype.TypeID
	values map[int32]string
}

// NewDictionary returns go-diameter's dictionary with the 3GPP AVPs that it
// lacks. It spans all applications, because Gy borrows AVPs from Gx, Rx and S6a.
func NewDictionary() *Dictionary {
	d := &Dictionary{avps: map[id]definition{}}
	for _, app := range dict.Default.Apps() {
		for _, avp := range app.AVP {
			key := id{avp.VendorID, avp.Code}
			if _, known := d.avps[key]; !known || app.ID == diameter.AppCreditControl {
				d.avps[key] = define(avp)
			}
		}
	}
	for _, a := range additions() {
		d.avps[id{a.vendor, a.code}] = definition{name: a.name, kind: a.kind, values: a.values}
	}
	return d
}

func define(avp *dict.AVP) definition {
	def := definition{name: avp.Name, kind: avp.Data.Type, values: map[int32]string{}}
	// go-diameter respells these names so that they can be Go identifiers.
	if rest, ok := strings.CutPrefix(def.name, "TGPP"); ok {
		def.name = "3GPP" + rest
	}
	for _, item := range avp.Data.Enum {
		def.values[item.Code] = item.Name
	}
	return def
}
