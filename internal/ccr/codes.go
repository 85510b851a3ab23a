package ccr

import "github.com/gyfallback/gyfallback/internal/diameter"

// AVPs of RFC 7155 and RFC 8506.
const (
	avpFramedIPAddress       = 8
	avpCalledStationID       = 30
	avpEventTimestamp        = 55
	avpFramedIPv6Prefix      = 97
	avpMoney                 = 413
	avpServiceUnits          = 417
	avpSubSessionID          = 419
	avpCurrencyCode          = 425
	avpExponent              = 429
	avpSubscription          = 443
	avpSubscriptionData      = 444
	avpUnitValue             = 445
	avpValueDigits           = 447
	avpSubscriptionType      = 450
	avpTariffChangeUsage     = 452
	avpEquipment             = 458
	avpEquipmentType         = 459
	avpEquipmentValue        = 460
	avpServiceContext        = 461
	avpEquipmentExtension    = 653
	avpEquipmentIMEISV       = 654
	avpEquipmentIMEI         = 658
	avpSubscriptionExtension = 659
	avpSubscriptionE164      = 660
	avpSubscriptionIMSI      = 661
	avpSubscriptionSIPURI    = 662
	avpSubscriptionNAI       = 663
)

// AVPs of 3GPP TS 29.061, TS 29.272 and TS 32.299.
const (
	tgpp = diameter.Vendor3GPP << 32

	avp3GPPIMSI            = tgpp | 1
	avp3GPPChargingID      = tgpp | 2
	avp3GPPIMEISV          = tgpp | 20
	avpReportingReason     = tgpp | 872
	avpServiceInformation  = tgpp | 873
	avpPSInformation       = tgpp | 874
	avpPDPAddress          = tgpp | 1227
	avpTerminalInformation = tgpp | 1401
	avpTerminalIMEI        = tgpp | 1402
	avpSoftwareVersion     = tgpp | 1403
)

// Values of Subscription-Id-Type and User-Equipment-Info-Type.
const (
	subscriptionE164   = 0
	subscriptionIMSI   = 1
	subscriptionSIPURI = 2
	subscriptionNAI    = 3
	equipmentIMEISV    = 0
)
