package interim

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestTheBytesOfAnAccount(t *testing.T) {
	saved := testrig.Hex(t, `01 0000000000000400 6955B900
		02 0102030405060708 0000000A 00000000000003E8 6955B901 # a final grant of 1,000 octets
		07 0000000000000000 00000000 00000000000013A6 6955B902 # barred with 5030`)
	want := account{unseen: 1024, second: 1767225600, lines: []line{
		{kind: grantedFinal, session: 0x0102030405060708, service: 10, amount: 1000, second: 1767225601},
		{kind: subscriberBarred, amount: 5030, second: 1767225602},
	}}
	var got account
	if got.decode(saved); !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v", got)
	}
	if written := want.append(nil); !bytes.Equal(written, saved) {
		t.Errorf("wrote %X", written)
	}
	if left := want.left(3000); left != 976 {
		t.Errorf("%d octets are left", left)
	}
}

func FuzzAccount(f *testing.F) {
	f.Add((&account{unseen: 1, lines: []line{{kind: granted}}}).append(nil))
	f.Fuzz(func(t *testing.T, saved []byte) {
		books := NewBooks(Options{})
		books.Restore(1, saved)
		books.FinishRestore()
		a, _ := books.load(1)
		if written := a.append(nil); !bytes.HasPrefix(saved, written) {
			t.Fatalf("%X is written as %X", saved, written)
		}
		books.Restore(1, nil)
		books.FinishRestore()
		if books.Status() != (Status{}) {
			t.Fatalf("%+v is left", books.Status())
		}
	})
}
