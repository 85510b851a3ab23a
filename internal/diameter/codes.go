package diameter

// Application ids, and 3GPP's vendor id.
const (
	AppBase          = 0
	AppCreditControl = 4
	AppRelay         = 0xffffffff

	Vendor3GPP = 10415
)

// Command codes.
const (
	CmdCapabilities  = 257
	CmdReAuth        = 258
	CmdCreditControl = 272
	CmdAbortSession  = 274
	CmdWatchdog      = 280
	CmdDisconnect    = 282
)

// AVP codes of RFC 6733 and RFC 8506.
const (
	AVPHostIPAddress          = 257
	AVPAuthApplicationID      = 258
	AVPAcctApplicationID      = 259
	AVPVendorApplicationID    = 260
	AVPSessionID              = 263
	AVPOriginHost             = 264
	AVPSupportedVendorID      = 265
	AVPVendorID               = 266
	AVPResultCode             = 268
	AVPProductName            = 269
	AVPDisconnectCause        = 273
	AVPOriginStateID          = 278
	AVPErrorMessage           = 281
	AVPRouteRecord            = 282
	AVPDestinationRealm       = 283
	AVPProxyInfo              = 284
	AVPRedirectHost           = 292
	AVPDestinationHost        = 293
	AVPTerminationCause       = 295
	AVPOriginRealm            = 296
	AVPExperimentalResult     = 297
	AVPExperimentalResultCode = 298
	AVPInbandSecurityID       = 299

	AVPInputOctets               = 412
	AVPOutputOctets              = 414
	AVPRequestNumber             = 415
	AVPRequestType               = 416
	AVPSessionFailover           = 418
	AVPTime                      = 420
	AVPTotalOctets               = 421
	AVPFinalUnitIndication       = 430
	AVPGrantedServiceUnit        = 431
	AVPRatingGroup               = 432
	AVPRequestedServiceUnit      = 437
	AVPServiceIdentifier         = 439
	AVPUsedServiceUnit           = 446
	AVPValidityTime              = 448
	AVPFinalUnitAction           = 449
	AVPMultipleServicesIndicator = 455
	AVPMultipleServices          = 456
	AVPQoSFinalUnitIndication    = 669
)

// Values of CC-Request-Type.
const (
	RequestInitial     = 1
	RequestUpdate      = 2
	RequestTermination = 3
	RequestEvent       = 4
)

// Values of Result-Code.
const (
	ResultSuccess                    = 2001
	ResultCommandUnsupported         = 3001
	ResultUnableToDeliver            = 3002
	ResultRealmNotServed             = 3003
	ResultTooBusy                    = 3004
	ResultLoopDetected               = 3005
	ResultRedirect                   = 3006
	ResultApplicationUnsupported     = 3007
	ResultUnknownPeer                = 3010
	ResultElectionLost               = 4003
	ResultServiceDenied              = 4010
	ResultCreditControlNotApplicable = 4011
	ResultCreditLimitReached         = 4012
	ResultUnknownSession             = 5002
	ResultInvalidValue               = 5004
	ResultNoCommonApplication        = 5010
	ResultUnableToComply             = 5012
	ResultNoCommonSecurity           = 5017
	ResultUserUnknown                = 5030
)

// MeansNoServer reports whether a result says that no server could take the
// request just now, and nothing about the request itself.
func MeansNoServer(result uint32) bool {
	return result == ResultUnableToDeliver || result == ResultTooBusy
}

// RefusesSubscriber reports whether a result denies the subscriber credit.
func RefusesSubscriber(result uint32) bool {
	return DeniesCredit(result) || result == ResultUserUnknown
}

// DeniesCredit reports whether a result says that a known subscriber gets no more
// service. It does not say whether the usage in the request was debited.
func DeniesCredit(result uint32) bool {
	return result == ResultServiceDenied || result == ResultCreditLimitReached
}

// ResultRange is an inclusive range of result codes.
type ResultRange struct{ From, To uint32 }

// ResultSet is a set of result codes.
type ResultSet []ResultRange

// Has reports whether code is in the set.
func (s ResultSet) Has(code uint32) bool {
	for _, r := range s {
		if r.From <= code && code <= r.To {
			return true
		}
	}
	return false
}
