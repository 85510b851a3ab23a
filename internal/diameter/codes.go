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
	AVPErrorMessage           = 281
	AVPRouteRecord            = 282
	AVPDestinationRealm       = 283
	AVPProxyInfo              = 284
	AVPDestinationHost        = 293
	AVPTerminationCause       = 295
	AVPOriginRealm            = 296
	AVPExperimentalResult     = 297
	AVPExperimentalResultCode = 298

	AVPInputOctets       = 412
	AVPOutputOctets      = 414
	AVPRequestNumber     = 415
	AVPRequestType       = 416
	AVPTotalOctets       = 421
	AVPRatingGroup       = 432
	AVPServiceIdentifier = 439
	AVPUsedServiceUnit   = 446
	AVPMultipleServices  = 456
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
	ResultSuccess                = 2001
	ResultCommandUnsupported     = 3001
	ResultUnableToDeliver        = 3002
	ResultTooBusy                = 3004
	ResultLoopDetected           = 3005
	ResultApplicationUnsupported = 3007
	ResultUnknownPeer            = 3010
	ResultNoCommonApplication    = 5010
)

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
