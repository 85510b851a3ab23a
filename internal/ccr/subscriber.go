package ccr

import (
	"bytes"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// SubscriberKey returns the Summary.Subscriber of the requests whose
// Request.Subscriber is name.
func SubscriberKey(name string) uint64 { return xxhash.Sum64String(name) | 1 }

// identities are a subscriber's, as a request has them. Of each kind the first that is not empty counts.
type identities struct{ imsi, msisdn, sipURI, nai []byte }

// name returns the one by which the subscriber is known.
func (ids *identities) name() []byte {
	switch {
	case len(ids.imsi) > 0:
		return ids.imsi
	case len(ids.msisdn) > 0:
		return ids.msisdn
	case len(ids.sipURI) > 0:
		return ids.sipURI
	}
	return ids.nai
}

// take reads an AVP if it names the subscriber. It reports whether that could not be read.
func (ids *identities) take(key diameter.Key, data diameter.Data) (flawed bool) {
	switch key {
	case avp3GPPIMSI:
		ids.set(subscriptionIMSI, data)
	case avpSubscription:
		kind, name, flawed := typedValue(data.Group(), avpSubscriptionType, avpSubscriptionData)
		if kind.ok {
			ids.set(kind.value, name)
		}
		return flawed
	case avpSubscriptionExtension:
		e164, imsi, flawed := pair(data.Group(), avpSubscriptionE164, avpSubscriptionIMSI)
		uri, nai, _ := pair(data.Group(), avpSubscriptionSIPURI, avpSubscriptionNAI)
		ids.set(subscriptionE164, e164)
		ids.set(subscriptionIMSI, imsi)
		ids.set(subscriptionSIPURI, uri)
		ids.set(subscriptionNAI, nai)
		return flawed
	}
	return false
}

// set takes an identity of a Subscription-Id-Type.
func (ids *identities) set(kind uint32, name []byte) {
	switch {
	case kind == subscriptionE164 && len(ids.msisdn) == 0:
		ids.msisdn = bytes.TrimPrefix(name, []byte("+"))
	case kind == subscriptionIMSI && len(ids.imsi) == 0:
		ids.imsi = name
	case kind == subscriptionSIPURI && len(ids.sipURI) == 0:
		ids.sipURI = name
	case kind == subscriptionNAI && len(ids.nai) == 0:
		ids.nai = name
	}
}

// walkServiceInformation gives take its members, and those of PS-Information in their
// place. Gateways name the subscriber and the bearer in either, or at the top level.
func walkServiceInformation(rest diameter.AVPs, take func(diameter.Key, diameter.Data) (flawed bool)) (flawed bool) {
	for key, data := range rest.All() {
		if key != avpPSInformation {
			flawed = take(key, data) || flawed
			continue
		}
		members := data.Group()
		for key, data := range members.All() {
			flawed = take(key, data) || flawed
		}
		flawed = flawed || len(members) > 0
	}
	return flawed || len(rest) > 0
}

// pair returns the data of two members of a group.
func pair(rest diameter.AVPs, firstKey, secondKey diameter.Key) (first, second diameter.Data, flawed bool) {
	for key, data := range rest.All() {
		switch key {
		case firstKey:
			first = data
		case secondKey:
			second = data
		}
	}
	return first, second, len(rest) > 0
}

// typedValue reads a group of a type and a value, which come in either order.
func typedValue(group diameter.AVPs, typeKey, valueKey diameter.Key) (kind optional, value diameter.Data, flawed bool) {
	data, value, flawed := pair(group, typeKey, valueKey)
	flawed = kind.take(data) || flawed
	return kind, value, flawed
}
