package send

import (
	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

const vendor3GPP = 10415

func ietf(code uint32, value datatype.Type) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, value) }

func tgpp(code uint32, value datatype.Type) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit|avp.Vbit, vendor3GPP, value)
}

func group(members ...*diam.AVP) *diam.GroupedAVP { return &diam.GroupedAVP{AVP: members} }

func newRequest(command, application uint32, avps ...*diam.AVP) *diam.Message {
	return with(diam.NewRequest(command, application, dict.Default), avps...)
}

func with(m *diam.Message, avps ...*diam.AVP) *diam.Message {
	for _, a := range avps {
		m.AddAVP(a)
	}
	return m
}

// find returns the value of the first IETF AVP with a code, or nil. The library's
// FindAVP also looks inside groups, and would take an MSCC's result for the message's.
func find(avps []*diam.AVP, code uint32) datatype.Type {
	for _, a := range avps {
		if a.Code == code && a.VendorID == 0 {
			return a.Data
		}
	}
	return nil
}

func textOf(avps []*diam.AVP, code uint32) string {
	if value := find(avps, code); value != nil {
		return string(value.Serialize())
	}
	return ""
}

// resultOf returns the Result-Code, or else the Experimental-Result-Code, or 0.
func resultOf(answer *diam.Message) uint32 {
	result, found := find(answer.AVP, avp.ResultCode).(datatype.Unsigned32)
	if experimental, ok := find(answer.AVP, avp.ExperimentalResult).(*diam.GroupedAVP); ok && !found {
		result, _ = find(experimental.AVP, avp.ExperimentalResultCode).(datatype.Unsigned32)
	}
	return uint32(result)
}
